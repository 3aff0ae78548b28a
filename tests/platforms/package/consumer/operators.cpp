// Operator new is lfalloc's, and fails as the standard says.
#include <cassert>
#include <new>

#include <lfalloc/lfalloc.h>

namespace {

constexpr std::size_t kTooMuch = std::size_t{1} << 60;
int handler_calls = 0;

void handler() {
  if (++handler_calls % 3 == 0) throw std::bad_alloc();
}

bool throws_bad_alloc() {
  try {
    operator delete(operator new(kTooMuch));
  } catch (const std::bad_alloc&) {
    return true;
  }
  return false;
}

}  // namespace

int main() {
  int* numbers = new int[25];
  assert(lfalloc_usable_size(numbers) >= 100);
  delete[] numbers;
  assert(throws_bad_alloc() && operator new(kTooMuch, std::nothrow) == nullptr);
  std::set_new_handler(handler);
  assert(throws_bad_alloc() && operator new[](kTooMuch, std::nothrow) == nullptr);
  assert(operator new (kTooMuch, std::align_val_t{64}, std::nothrow) == nullptr);
  assert(handler_calls == 9);
}
