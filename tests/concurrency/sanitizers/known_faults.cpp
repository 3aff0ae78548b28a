// Faults made on purpose, which only an instrumented allocator reports. They run only when named.
#include <array>
#include <atomic>
#include <thread>

#include <lfalloc/detail/pool_calls.hpp>
#include <lfalloc/lfalloc.h>

#include "support/catch.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("a block is freed with nothing to order that after another thread's write", "[.thread]") {
  void* neighbour = lfalloc_malloc(16);
  void* block = lfalloc_malloc(16);
  std::atomic<bool> written{false};
  std::thread writer([&] {
    *static_cast<long*>(block) = 1;
    written.store(true, std::memory_order_relaxed);
  });
  while (!written.load(std::memory_order_relaxed)) std::this_thread::yield();
  lfalloc_free(block);
  writer.join();
  lfalloc_free(neighbour);
  FAIL("the race was not reported");
}

TEST_CASE("a pool is used at a misaligned address", "[.undefined]") {
  alignas(lfalloc_detail_pool) std::array<std::byte, 2 * sizeof(lfalloc_detail_pool)> storage{};
  lfalloc_detail_pool_reset(reinterpret_cast<lfalloc_detail_pool*>(&storage[1]), nullptr, 0,
                            nullptr);
  FAIL("the misalignment was not reported");
}

}  // namespace
}  // namespace lfalloc::testing
