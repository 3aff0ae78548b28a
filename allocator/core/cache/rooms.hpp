// How many blocks each of a thread's bins may hold. Pure policy: the caller moves the blocks.
#pragma once

#include "core/policy.hpp"
#include "core/slabs/size_classes.hpp"

namespace lfalloc::cache {

using slabs::SizeClass;

// Requests up to this size find their bin in a table. Their blocks are called tiny, and have no
// ring: they are better off in their slabs, which hand them out in address order.
inline constexpr std::size_t kMostInlineBytes = 1024;

constexpr bool is_tiny(SizeClass size_class) {
  return slabs::block_bytes(size_class) <= kMostInlineBytes;
}

// How many threads have a cache.
inline constinit Atomic<std::size_t> g_cache_count{0};

// A bin has room for what it last fetched, and a little more. A thread that has to fetch blocks
// just after it turned some away earns room for as many. The bins share a number of bytes, and when
// those run out none keeps more than an equal share.
//
//   the sum of room x block size <= policy::kBinBytes
//
// Private to one thread.
class Rooms {
 public:
  [[nodiscard]] std::size_t of(SizeClass size_class) const { return rooms_[size_class]; }

  // Whether a block that finds its bin this long is tiny, and must be turned away.
  [[nodiscard]] bool is_full_of_tiny(SizeClass size_class, std::size_t length) const {
    return length >= uses_[size_class].tiny_room;
  }

  // Gives no bin any room.
  void start();

  // How many fresh blocks to fetch for an empty bin: twice as many each time.
  std::size_t next_refill(SizeClass size_class);

  // These give a bin more room if they can, and return true if others now have less.
  bool fit_fetched(SizeClass size_class, std::size_t blocks);
  bool grow(SizeClass size_class, std::size_t wanted);
  void set(SizeClass size_class, std::size_t room);

  void count_turned_away(SizeClass size_class, std::size_t blocks = 1) {
    uses_[size_class].turned_away += static_cast<std::uint32_t>(blocks);
  }
  // The time is noted only now and then.
  void note_turning_away(SizeClass size_class, std::uint64_t now) {
    uses_[size_class].turned_away_at = static_cast<std::uint32_t>(now);
  }
  // For a miss of so many blocks: how many more the thread has earned the right to keep.
  std::size_t earn(SizeClass size_class, std::size_t blocks, std::uint64_t now);

  // For so many of those that the bin has no room for: whether they are due another list.
  bool earn_list(SizeClass size_class, std::size_t blocks, std::size_t list_blocks);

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
  std::size_t bytes_;
  std::size_t bins_with_room_;
  std::array<Use, slabs::kClassCount> uses_;
};

}  // namespace lfalloc::cache
