#include "debug/observer.hpp"

#include "core/heap/heap.hpp"
#include "core/large/large.hpp"

namespace lfalloc::debug {

void start_sampling_if_wanted() {
  follow_outside_request();
  // The first question may start the profile. If the state changes later, the thread looks again.
  wanted_observer();
  const std::uint64_t state = g_profile_switch.state.load(kAcquire);
  if (std::exchange(t_watch.profile_state, state) != state) t_watch.sampling = false;
  const Observer* wanted = wanted_observer();
  if (wanted != nullptr && observer() == nullptr) g_observer.store(wanted, kRelease);
  if (wanted != nullptr && !t_watch.sampling) t_watch.bytes_until_sample = wanted->next_interval();
  std::atomic_signal_fence(kSeqCst);
  t_watch.sampling = wanted != nullptr;
}

[[gnu::noinline]] bool catch_up_with_profile_switch() {
  follow_outside_request();
  if (g_profile_switch.state.load(kRelaxed) == t_watch.profile_state) return false;
  start_watching();
  return true;
}

// The profile that the countdown was for may have ended.
[[gnu::noinline]] static void take_sample(const void* block, std::size_t size) {
  if (follow_profile_switch()) return;
  t_watch.bytes_until_sample = observer()->next_interval();
  observer()->allocated(block, size);
}

void count_allocation(const void* block, std::size_t size) {
  if (!t_watch.sampling) return;
  if (g_counts_usable_sizes.load(kRelaxed)) size = heap::usable_size(block);
  if (size > t_watch.bytes_until_sample) return take_sample(block, size);
  t_watch.bytes_until_sample -= size;
}

// Before a block's address may pass to another thread. Any address is safe.
void end_sample(const void* block) {
  if (observer() == nullptr) return;
  if (void* record = observer()->detach(block)) observer()->freed(record);
}

[[gnu::noinline]] void end_samples(std::byte* slab, std::size_t size_class) {
  const slabs::Shape shape = slabs::kShapes[size_class];
  for (std::size_t index = 0; observer() != nullptr && index < shape.capacity; ++index) {
    const std::byte* block = slabs::first_block(slab, size_class) + index * shape.block_bytes;
    if (shape.units == 1 && !has_watched_blocks(block)) return;
    end_sample(block);
  }
}

// To the observer a resize is a free and an allocation.
[[gnu::noinline]] std::byte* resize_large(pages::Descriptor& descriptor, std::size_t size,
                                          std::size_t alignment) {
  if (observer() == nullptr) return large::resize_large(descriptor, size, alignment);
  // The address is no longer ours once the block has moved.
  std::byte* start = descriptor.start.load(kRelaxed);
  void* record = observer()->detach(start);
  const std::size_t old_size = large::large_bytes(descriptor);
  std::byte* resized = large::resize_large(descriptor, size, alignment);
  if (resized == nullptr || (resized == start && large::large_bytes(descriptor) == old_size)) {
    if (record != nullptr) observer()->reattach(start, record);
    return resized;
  }
  if (record != nullptr) observer()->freed(record);
  count_allocation(resized, size);
  return resized;
}

}  // namespace lfalloc::debug
