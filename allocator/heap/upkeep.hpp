// When memory goes back to the kernel. There is no timer: the calls that free memory decide.
#pragma once

#include <cstddef>
#include <initializer_list>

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
  auto* block = attempt();
  if (block != nullptr) [[likely]] {
    return block;
  }
  for (const Reclaim what : {Reclaim::kSlabs, Reclaim::kAddressSpace}) {
    reclaim(what, bytes);
    block = attempt();
    if (block != nullptr) return block;
  }
  out_of_memory();
  return block;
}

}  // namespace lfalloc::heap
