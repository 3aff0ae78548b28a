// How many blocks each of a thread's bins may hold. Pure policy: the caller moves the blocks.
#pragma once

#include "core/pages/usage.hpp"
#include "core/policy.hpp"
#include "core/slabs/size_classes.hpp"
#include "options/message.hpp"

namespace lfalloc::cache {

using slabs::SizeClass;

// Requests up to this size find their bin in a table. Their blocks are called tiny, and have no
// ring: they are better off in their slabs, which hand them out in address order.
inline constexpr size_t kMostInlineBytes = 1024;

constexpr bool is_tiny(SizeClass size_class) {
  return slabs::block_bytes(size_class) <= kMostInlineBytes;
}

// How many threads have a cache.
inline constinit Atomic<size_t> g_cache_count{0};

inline size_t blocks_in(size_t bytes, SizeClass size_class) {
  // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): no caller has class 0.
  return static_cast<std::uint32_t>(bytes) / slabs::kShapes[size_class].block_bytes;
}

inline size_t bytes_for_bins() {
  constexpr size_t kFewest = policy::kThreadsWithFullBins;
  const size_t threads = g_cache_count.load(kRelaxed);
  return threads <= kFewest ? policy::kBinBytes
                            : policy::kBinBytes * kFewest / std::min(threads, 8 * kFewest);
}

// A private medium block keeps a long slab from a request that meets the limit. Where there are
// many threads, most of them sleep.
inline bool may_hold_medium_blocks() {
  return pages::limit_units() == pages::kNoLimit &&
         g_cache_count.load(kRelaxed) <= policy::kThreadsWithFullBins;
}

// A bin has room for what it last fetched, and a little more. A thread that has to fetch blocks
// just after it turned some away earns room for as many. The bins share a number of bytes, and when
// those run out none keeps more than an equal share.
//
//   the sum of room x block size <= policy::kBinBytes
//
// Private to one thread.
class Rooms {
 public:
  [[nodiscard]] size_t of(SizeClass size_class) const { return rooms_[size_class]; }

  // Whether a block that finds its bin this long is tiny, and must be turned away.
  [[nodiscard]] bool is_full_of_tiny(SizeClass size_class, size_t length) const {
    return length >= uses_[size_class].tiny_room;
  }

  // Gives no bin any room.
  void start() {
    *this = {};
    for (SizeClass size_class = 0; size_class < slabs::kClassCount; ++size_class) {
      if (size_class == 0 || !is_tiny(size_class)) uses_[size_class].tiny_room = UINT16_MAX;
    }
  }

  // How many fresh blocks to fetch for an empty bin: twice as many each time.
  // The blocks end on a cache line, so that threads do not share one.
  size_t next_refill(SizeClass size_class) {
    const size_t bytes = policy::kLeastRefillBytes << uses_[size_class].refill_doublings;
    if (bytes < policy::kMostRefillBytes) ++uses_[size_class].refill_doublings;
    const size_t wanted = std::max<size_t>(blocks_in(bytes, size_class), 1);
    return slabs::block_bytes(size_class) % kCacheLine == 0
               ? wanted
               : round_up(wanted, kCacheLine / slabs::kAlignment);
  }

  // These give a bin more room if they can, and return true if others now have less.
  bool fit_fetched(SizeClass size_class, size_t blocks) {
    const size_t headroom = blocks_in(policy::kMostRefillBytes / 2, size_class);
    return slabs::is_small(size_class) &&
           grow(size_class, blocks + std::min(headroom, policy::kMostHeadroomBlocks));
  }

  bool grow(SizeClass size_class, size_t wanted) {
    const size_t had = of(size_class);
    if (wanted <= had || !(slabs::is_small(size_class) || may_hold_medium_blocks())) return false;
    wanted = std::min({wanted, blocks_in(policy::kMostBytesInOneBin, size_class),
                       pages::kUnitBytes / slabs::kAlignment});
    const size_t budget = bytes_for_bins();
    const size_t affordable = had + blocks_in(excess(budget, bytes_), size_class);
    set(size_class, std::min(wanted, affordable));
    if (wanted <= affordable) return false;
    const size_t share = budget / (bins_with_room_ - (of(size_class) != 0) + 1);
    wanted = std::min(wanted, blocks_in(share, size_class));
    if (wanted <= of(size_class)) return false;
    for (SizeClass other = 1; other < slabs::kClassCount; ++other) {
      if (of(other) * slabs::block_bytes(other) > share) set(other, blocks_in(share, other));
    }
    set(size_class, wanted);
    LFALLOC_ASSERT(bytes_ <= policy::kBinBytes);
    return true;
  }

  void set(SizeClass size_class, size_t room) {
    bins_with_room_ += size_t{room != 0} - size_t{rooms_[size_class] != 0};
    bytes_ += (room - rooms_[size_class]) * slabs::block_bytes(size_class);
    rooms_[size_class] = static_cast<std::uint16_t>(room);
    if (is_tiny(size_class)) uses_[size_class].tiny_room = rooms_[size_class];
  }

  void count_turned_away(SizeClass size_class, size_t blocks = 1) {
    uses_[size_class].turned_away += static_cast<std::uint32_t>(blocks);
  }

  // The time is noted only now and then.
  void note_turning_away(SizeClass size_class, std::uint64_t now) {
    uses_[size_class].turned_away_at = static_cast<std::uint32_t>(now);
  }

  // For a miss of so many blocks: how many more the thread has earned the right to keep.
  size_t earn(SizeClass size_class, size_t blocks, std::uint64_t now) {
    Use& use = uses_[size_class];
    if (static_cast<std::uint32_t>(now) - use.turned_away_at > policy::kReuseMs)
      use.turned_away = 0;
    const size_t earned = std::min<size_t>(use.turned_away, blocks);
    use.turned_away -= static_cast<std::uint32_t>(earned);
    return earned;
  }

  // For so many of those that the bin has no room for: whether they are due another list.
  bool earn_list(SizeClass size_class, size_t blocks, size_t list_blocks) {
    std::int32_t& unlisted = uses_[size_class].unlisted;
    unlisted += static_cast<std::int32_t>(blocks);
    if (unlisted <= 0) return false;
    unlisted -= static_cast<std::int32_t>(list_blocks);
    return true;
  }

  // If the thread does not allocate a class, what it parks is for others.
  [[nodiscard]] bool allocates(SizeClass size_class) const {
    return uses_[size_class].is_allocated;
  }

  void set_allocates(SizeClass size_class, bool does) { uses_[size_class].is_allocated = does; }

 private:
  struct Use {
    std::uint32_t turned_away;
    std::uint32_t turned_away_at;
    // Earned beyond the bin, and not yet a whole list.
    std::int32_t unlisted;
    // The room, or out of reach if the class is not tiny.
    std::uint16_t tiny_room;
    std::uint8_t refill_doublings;
    bool is_allocated;
  };

  std::array<std::uint16_t, slabs::kClassCount> rooms_;
  size_t bytes_;
  size_t bins_with_room_;
  std::array<Use, slabs::kClassCount> uses_;
};

}  // namespace lfalloc::cache
