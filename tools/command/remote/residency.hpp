// How much of a process is in memory, and how much of that is the heap's.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>

namespace lfalloc::command {

// In bytes. resident = heap + other + files.
struct Residency {
  std::size_t resident = 0;
  std::size_t heap = 0;
  std::size_t other = 0;  // anonymous
  std::size_t files = 0;  // with shared memory
  std::size_t swapped = 0;

  Residency& operator+=(const Residency& more);
};

struct Footprint {
  Residency whole;
  // A page that N processes have counts 1/N, so these can be added up.
  Residency share;
};

// `smaps` is the text of /proc/PID/smaps. `heap` has ranges of addresses, from end to start.
Footprint measure_footprint(const std::string& smaps,
                            const std::map<std::uintptr_t, std::uintptr_t>& heap);

}  // namespace lfalloc::command
