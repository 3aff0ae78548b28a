// Counts each thread's atomic writes by cache line.
#pragma once

#include <cstddef>
#include <cstdint>
#include <unordered_map>

namespace lfalloc::contention {

enum class Write : std::uint8_t { kStore, kUpdate, kLostUpdate };

// Called by the shadow atomics. `file` is where the operation is written.
void note_write(const void* address, Write write, const char* file) noexcept;

struct LineCounts {
  // Read-modify-writes, and those of them that were a failed CAS.
  std::size_t updates = 0;
  std::size_t retries = 0;
  std::size_t stores = 0;
  std::size_t writers = 1;
  const char* file = nullptr;
};

// By the line's address.
using Counts = std::unordered_map<const void*, LineCounts>;

// The calling thread counts into `counts` from now on. Null stops it.
void count_into(Counts* counts);

// Adds another thread's counts.
void merge(Counts& total, const Counts& counts);

}  // namespace lfalloc::contention
