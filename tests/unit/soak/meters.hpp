// What a soak watches.
#pragma once

#include <algorithm>
#include <cstddef>

namespace lfalloc::testing {

// The basic blocks that the allocator has run so far.
std::size_t allocator_steps();

// What calls have cost.
struct Work {
  std::size_t steps = 0;
  std::size_t system_calls = 0;
  // Faulted in, or given back.
  std::size_t bytes = 0;

  static Work so_far();

  // Raises each figure to what `call()` takes.
  template <class Call>
  void raise_to(Call call) {
    const Work before = so_far();
    call();
    const Work after = so_far();
    steps = std::max(steps, after.steps - before.steps);
    system_calls = std::max(system_calls, after.system_calls - before.system_calls);
    bytes = std::max(bytes, after.bytes - before.bytes);
  }

  // For the most that one call of up to 256 KiB has done.
  void expect_bounded() const;
};

}  // namespace lfalloc::testing
