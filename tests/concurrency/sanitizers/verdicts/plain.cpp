#include "concurrency/sanitizers/verdicts/plain.hpp"

#include <array>
#include <thread>

#include <lfalloc/memory_resource.hpp>

#include "support/expect.hpp"

namespace lfalloc::testing {
namespace {

// Allocator<T> behind the same interface as the others.
class AllocatorResource : public std::pmr::memory_resource {
  struct alignas(256) Wide {};

  void* do_allocate(std::size_t bytes, std::size_t alignment) override {
    if (alignment == alignof(Wide)) return Allocator<Wide>().allocate(bytes / sizeof(Wide));
    return Allocator<char>().allocate(bytes);
  }
  void do_deallocate(void* block, std::size_t bytes, std::size_t alignment) override {
    if (alignment != alignof(Wide))
      return Allocator<char>().deallocate(static_cast<char*>(block), bytes);
    Allocator<Wide>().deallocate(static_cast<Wide*>(block), bytes / sizeof(Wide));
  }
  [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
    return this == &other;
  }
};

struct Plain {
  long value;
};

std::array<std::byte, 1 << 20> buffer;
std::pmr::memory_resource* chosen;

}  // namespace

std::pmr::memory_resource& resource_named(std::string_view name) {
  if (name == "new_delete") chosen = std::pmr::new_delete_resource();
  if (name == "heap") chosen = heap_resource();
  if (name == "own_heap") chosen = new HeapResource("own", 1 << 30);
  if (name == "allocator") chosen = new AllocatorResource;
  if (name == "pool") chosen = new PoolResource(heap_resource());
  if (name == "buffer") chosen = new PoolResource(buffer.data(), buffer.size());
  EXPECT(chosen != nullptr);
  return *chosen;
}

long* allocate_plainly() { return reinterpret_cast<long*>(Allocator<Plain>().allocate(1)); }

void deallocate_plainly(long* block) {
  Allocator<Plain>().deallocate(reinterpret_cast<Plain*>(block), 1);
}

void churn(std::pmr::memory_resource& resource, void (*fill)(char* block, std::size_t bytes)) {
  const auto work = [&] {
    for (std::size_t round = 0; round < 200; ++round) {
      std::array<char*, 16> blocks{};
      const auto size_of = [round](std::size_t i) {
        return i == 0 && round % 50 == 0 ? 70'000 : (1 + round % 7) << (i % 11);
      };
      for (std::size_t i = 0; i < blocks.size(); ++i) {
        blocks[i] = static_cast<char*>(resource.allocate(size_of(i)));
        fill(blocks[i], size_of(i));
      }
      for (std::size_t i = 0; i < blocks.size(); ++i) {
        fill(blocks[i], size_of(i));
        resource.deallocate(blocks[i], size_of(i));
      }
      if (round % 20 == 0) std::this_thread::yield();
    }
  };
  std::array<std::thread, 4> threads;
  for (std::thread& thread : threads) thread = std::thread(work);
  for (std::thread& thread : threads) thread.join();
}

}  // namespace lfalloc::testing
