// Bounds how many threads at a time take more memory than they need, for the others' sake.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc::pages {

// Nobody waits for a turn: a thread that gets none takes only what it needs. The turns of threads
// that have stopped come back with reset().
class Turns {
 public:
  // Calls `work()` unless `most` others are at it, and says whether it did.
  template <class Work>
  bool try_run(size_t most, Work work) {
    const bool is_ours = std::cmp_less(taken_.fetch_add(1, kRelaxed), most);
    if (is_ours) work();
    taken_.fetch_sub(1, kRelaxed);
    return is_ours;
  }

  void reset() {
    if (taken_.load(kRelaxed) != 0) taken_.store(0, kRelaxed);
  }

 private:
  Atomic<std::ptrdiff_t> taken_{0};
};

inline constinit Turns g_region_turns;
inline constinit Turns g_huge_page_turns;

}  // namespace lfalloc::pages
