// Usage: verdicts_thread RESOURCE threads|race
#include <atomic>
#include <thread>

#include "concurrency/sanitizers/verdicts/plain.hpp"

int main(int /*argc*/, char** argv) {
  std::pmr::memory_resource& resource = lfalloc::testing::resource_named(argv[1]);
  if (std::string_view(argv[2]) == "threads") {
    lfalloc::testing::churn(
        resource, [](char* block, std::size_t bytes) { block[0] = block[bytes - 1] = 1; });
    return 0;
  }
  auto* block = static_cast<long*>(resource.allocate(sizeof(long)));
  std::atomic<bool> written{false};
  std::thread writer([&] {
    *block = 1;
    written.store(true, std::memory_order_relaxed);
  });
  while (!written.load(std::memory_order_relaxed)) std::this_thread::yield();
  *block = 2;
  writer.join();
}
