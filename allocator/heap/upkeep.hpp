// When memory goes back to the kernel. There is no timer: the calls that free memory decide.
#pragma once

#include <cstddef>

namespace lfalloc::heap {

// Takes back, purges and unmaps whatever the policies no longer want.
void purge_if_due();

// Before so many units are claimed: if they would not be resident, idle parked blocks and gaps go
// first.
void reclaim_before_growth(std::size_t units);

// Returns all that can be returned, and says how many bytes. A reserve is never purged.
std::size_t trim();

// Memory up to this much is kept, and no longer decays. SIZE_MAX turns automatic purging off.
void set_trim_threshold(std::size_t bytes);

// Makes the allocator's records writable without a fault.
void warm_up_records();

// The steps that are taken for a request that has failed, before it is refused.
class Shortage {
 public:
  explicit Shortage(std::size_t wanted_bytes) : wanted_bytes_(wanted_bytes) {}

  // Gives up more of what the heap holds. False if another try is pointless.
  bool relieve();

 private:
  std::size_t wanted_bytes_;
  std::size_t failures_ = 0;
  std::size_t mapping_changes_ = 0;
};

// Sets errno and returns null.
void* out_of_memory();

// Calls `attempt` until it gives a block. Null and ENOMEM if nothing helps.
template <class Attempt>
auto* with_reclaim(std::size_t bytes, Attempt attempt) {
  for (Shortage shortage(bytes);;) {
    auto* block = attempt();
    if (block != nullptr) [[likely]] {
      return block;
    }
    if (!shortage.relieve()) {
      out_of_memory();
      return block;
    }
  }
}

}  // namespace lfalloc::heap
