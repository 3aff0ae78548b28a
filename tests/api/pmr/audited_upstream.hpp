// An upstream resource that checks how it is used.
#pragma once

#include <functional>
#include <map>
#include <memory_resource>
#include <mutex>
#include <utility>

#include "support/expect.hpp"

namespace lfalloc::testing {

// Each block must come back once, with its size and alignment, and has no more alignment than that.
class AuditedUpstream : public std::pmr::memory_resource {
 public:
  ~AuditedUpstream() override { EXPECT(live_.empty()); }

  size_t live_bytes = 0;
  size_t allocations = 0;
  size_t deallocations = 0;
  // Runs first in each allocation, without the lock.
  std::function<void()> on_allocate = [] {};

 private:
  void* do_allocate(size_t bytes, size_t alignment) override {
    on_allocate();
    void* outer = std::pmr::new_delete_resource()->allocate(bytes + alignment, 2 * alignment);
    void* block = static_cast<std::byte*>(outer) + alignment;
    const std::lock_guard lock(mutex_);
    live_[block] = {bytes, alignment};
    live_bytes += bytes;
    ++allocations;
    return block;
  }

  void do_deallocate(void* block, size_t bytes, size_t alignment) override {
    const std::lock_guard lock(mutex_);
    const auto entry = live_.extract(block);
    EXPECT(!entry.empty() && entry.mapped() == std::pair(bytes, alignment));
    live_bytes -= bytes;
    ++deallocations;
    std::pmr::new_delete_resource()->deallocate(static_cast<std::byte*>(block) - alignment,
                                                bytes + alignment, 2 * alignment);
  }

  [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
    return &other == this;
  }

  std::mutex mutex_;
  std::map<void*, std::pair<size_t, size_t>> live_;
};

}  // namespace lfalloc::testing
