// Watches the containers' calls to lfalloc, which the linker sends through node_memory.cpp.
#pragma once

#include <atomic>
#include <cstddef>

namespace lfalloc::testing {

// Every access is relaxed, so that watching adds no ordering that could hide a race.
extern std::atomic<std::size_t> live_blocks;
extern std::atomic<bool> out_of_memory;

// Makes every allocation fail while it exists.
struct OutOfMemory {
  OutOfMemory() { out_of_memory.store(true, std::memory_order_relaxed); }
  ~OutOfMemory() { out_of_memory.store(false, std::memory_order_relaxed); }
};

}  // namespace lfalloc::testing
