// A program's own operator new wins over the static library's, whose other forms then call it.
#include <cassert>
#include <cstdlib>
#include <new>

static int live = 0;

void* operator new(std::size_t size) {
  if (size > 1000) throw std::bad_alloc();
  ++live;
  return std::malloc(size);
}

void operator delete(void* block) noexcept {
  --live;
  std::free(block);
}

int main() {
  void* block = operator new[](10, std::nothrow);
  assert(live == 1 && operator new[](2000, std::nothrow) == nullptr);
  operator delete[](block);
  assert(live == 0);
}
