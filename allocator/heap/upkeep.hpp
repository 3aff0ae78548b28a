// When memory goes back to the kernel. There is no timer: the calls that free memory decide.
#pragma once

#include <cstddef>

namespace lfalloc::heap {

// Purges whatever the retention policy no longer wants.
void purge_if_due();

// Returns all that can be returned, and says how many bytes. A reserve is never purged.
std::size_t trim();

// Memory up to this much is kept, and no longer decays. SIZE_MAX turns automatic purging off.
void set_trim_threshold(std::size_t bytes);

enum class Reclaim : unsigned char { kSlabs, kAddressSpace };
void reclaim(Reclaim what, std::size_t wanted_bytes);
// Sets errno and returns null.
void* out_of_memory();

// Calls `attempt` until it gives a block, each time after giving up more of what the heap holds.
// Null and ENOMEM if nothing helps.
template <class Attempt>
auto* with_reclaim(std::size_t bytes, Attempt attempt) {
  for (unsigned failures = 0;; ++failures) {
    auto* block = attempt();
    if (block != nullptr) [[likely]] {
      return block;
    }
    if (failures == 2) {
      out_of_memory();
      return block;
    }
    reclaim(failures == 0 ? Reclaim::kSlabs : Reclaim::kAddressSpace, bytes);
  }
}

}  // namespace lfalloc::heap
