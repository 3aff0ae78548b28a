#include "core/cache/spares.hpp"

#include "core/pages/retention.hpp"

namespace lfalloc::cache {
namespace {

std::size_t list_bytes(SizeClass size_class) {
  return std::max(policy::kListBytes, slabs::block_bytes(size_class));
}

bool try_borrow(std::size_t bytes) {
  return pages::g_retention.try_lend(bytes,
                                     pages::g_usage.resident_units(pages::g_usage.estimate()));
}

bool loses_room(const Atomic<std::uint32_t>& last_used, Extent extent) {
  return extent == Extent::kAll ||
         static_cast<std::int32_t>(g_clock.epoch() - last_used.load(kRelaxed)) > 1;
}

}  // namespace

std::size_t Spares::widen_ring(SizeClass size_class) {
  LFALLOC_ASSERT(!is_tiny(size_class));
  Ring& ring = rings_[kRingNumbers[size_class]];
  if (ring.limit.load(kRelaxed) == policy::kRingLists || !try_borrow(list_bytes(size_class)))
    return 0;
  ring.limit.fetch_add(1, kSeqCst);
  note_use(ring.last_used);
  return list_bytes(size_class);
}

Batches::Published Spares::batch(void* block, SizeClass size_class, std::size_t most_bytes) {
  std::size_t room = batches_room_.load(kRelaxed);
  const std::size_t more = std::clamp(room, policy::kMostRefillBytes, policy::kMostBatchedBytes);
  if (batches_.bytes() + slabs::block_bytes(size_class) > room && room < most_bytes &&
      try_borrow(more)) {
    room = batches_room_.fetch_add(more, kSeqCst) + more;
  } else if (room > batches_.bytes() + 2 * policy::kMostBatchedBytes &&
             batches_room_.compare_exchange_strong(room, room - more, kRelaxed)) {
    pages::g_retention.take_back(more);
    room -= more;
  }
  // Each batch may keep a whole slab resident, so the threads share as many as two of them may
  // have.
  const std::size_t most_batches =
      most_bytes > 2 * policy::kMostBatchedBytes ? Batches::kSlots : policy::kMostBatches;
  const std::size_t share =
      2 * most_batches / std::max<std::size_t>(g_cache_count.load(kRelaxed), 2) + 1;
  // A thread that gets no room still saves most pushes of tiny blocks.
  const Batches::Published published =
      batches_.add(block, size_class, std::clamp(room, kMostInlineBytes, most_bytes), share);
  note_use(batches_last_used_);
  return published;
}

// One list at a time, which is all that a thread that stops here keeps from the others. An owner
// that goes on parking does not keep the caller here.
bool Spares::surrender(Extent extent, Slice& slice) {
  if (is_empty()) {
    set_listed(false);
    if (is_empty()) return true;
    set_listed(true);
  }
  for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
    if (is_tiny(size_class)) continue;
    Ring& ring = rings_[kRingNumbers[size_class]];
    const bool is_closed = loses_room(ring.last_used, extent);
    if (!is_closed && extent == Extent::kIdle) continue;
    for (std::size_t left = std::min(ring.length(), policy::kRingLists); left != 0; --left) {
      if (slice.is_spent()) return false;
      const List list = steal(size_class);
      slabs::push_list(list.first, list.count, size_class);
      // Its blocks may each release a slab, which the caller is to purge.
      slice.spend(list_bytes(size_class) * policy::kStepsPerUnit / pages::kUnitBytes + list.count);
    }
    if (!is_closed || ring.limit.load(kRelaxed) == 0) continue;
    pages::g_retention.take_back(ring.limit.exchange(0, kRelaxed) * list_bytes(size_class));
  }
  const bool is_closed = loses_room(batches_last_used_, extent);
  if ((is_closed || extent != Extent::kIdle) && !batches_.steal(slice)) return false;
  if (is_closed && batches_room_.load(kRelaxed) != 0)
    pages::g_retention.take_back(batches_room_.exchange(0, kRelaxed));
  return true;
}

// Room is gained before any block, and that pairs with the loads here.
bool Spares::is_empty() const {
  const auto idle = [](const Ring& ring) { return ring.limit.load(kSeqCst) + ring.length() == 0; };
  return batches_room_.load(kSeqCst) == 0 && batches_.is_empty() &&
         std::ranges::all_of(rings_, idle);
}

}  // namespace lfalloc::cache
