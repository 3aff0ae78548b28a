// Uses every public header and every kind of block. The argument says whether lfalloc is malloc.
#include <cstdlib>
#include <cstring>
#include <memory_resource>
#include <new>
#include <string>
#include <thread>
#include <vector>

#include <lfalloc/bounded_stack.hpp>
#include <lfalloc/intrusive_stack.hpp>
#include <lfalloc/lfalloc.h>
#include <lfalloc/memory_resource.hpp>
#include <lfalloc/queue.hpp>
#include <lfalloc/stack.hpp>

namespace {

bool passes_strings_between_threads() {
  constexpr int kCount = 100'000;
  lfalloc::Queue<std::string> queue;
  std::thread producer([&] {
    for (int number = 0; number < kCount; ++number) queue.push(std::string(number % 3000, 'x'));
  });
  bool is_in_order = true;
  for (int number = 0; number < kCount;) {
    if (const auto text = queue.pop()) is_in_order &= *text == std::string(number++ % 3000, 'x');
  }
  producer.join();
  return is_in_order;
}

bool resizes_through_every_kind() {
  auto* block = static_cast<char*>(lfalloc_calloc(1, 8));
  std::strcpy(block, "intact");
  for (std::size_t size = 8; size < std::size_t{1} << 28; size *= 3) {
    block = static_cast<char*>(lfalloc_realloc(block, size));
  }
  const bool is_intact = std::strcmp(block, "intact") == 0;
  lfalloc_free(block);
  return is_intact && lfalloc_purge() != 0;
}

bool fills_pool() {
  lfalloc::PoolResource pool;
  const std::pmr::vector<std::pmr::string> texts(1000, std::pmr::string(100, 'y'), &pool);
  return texts.back() == texts.front();
}

bool throws_when_too_big() try {
  operator delete(operator new (std::size_t{1} << 60));
  return false;
} catch (const std::bad_alloc&) {
  return operator new (std::size_t{1} << 60, std::nothrow) == nullptr;
}

}  // namespace

int main(int count, char** words) {
  std::free(std::malloc(1));
  const bool passed = count == 2 && lfalloc_is_active() == std::atoi(words[1]) &&
                      passes_strings_between_threads() && resizes_through_every_kind() &&
                      fills_pool() && throws_when_too_big();
  return passed ? 0 : 1;
}
