// When memory goes back to the kernel. There is no timer: what is owed is paid by the calls.
#pragma once

#include "core/policy.hpp"

namespace lfalloc::heap {

// Ends the epoch if it is over, and pays a slice of what is owed. A call that has freed or claimed
// a large block gives its `units`, and may pay that much more.
void see_to_upkeep(size_t units = 0);

// The same for the background purger, which pays everything. If it `comes_back`, calls leave
// upkeep to it.
void pay_all_upkeep(bool comes_back = true);

// Returns all that can be returned, and says how many bytes. A reserve is never purged.
size_t trim();

// The steps that are taken for a request that has failed, before it is refused.
class Shortage {
 public:
  explicit Shortage(size_t wanted_bytes) : wanted_bytes_(wanted_bytes) {}

  // Gives up more of what the heap holds. False if another try is pointless.
  bool relieve();

 private:
  size_t wanted_bytes_;
  size_t failures_ = 0;
  size_t mapping_changes_ = 0;
};

// Sets errno and returns null.
void* out_of_memory();

// Calls `attempt` until it gives a block. Null and ENOMEM if nothing helps.
template <class Attempt>
void* with_reclaim(size_t bytes, Attempt attempt) {
  for (Shortage shortage(bytes);;) {
    if (void* block = attempt()) [[likely]]
      return block;
    if (!shortage.relieve()) return out_of_memory();
  }
}

}  // namespace lfalloc::heap
