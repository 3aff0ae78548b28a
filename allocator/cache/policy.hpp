// How many blocks a thread keeps. Pure policy: the caller supplies the time and moves the blocks.
#pragma once

#include "cache/batches.hpp"
#include "cache/budget.hpp"
#include "cache/delay_line.hpp"
#include "cache/parking.hpp"

namespace lfalloc::cache {

// A bin has room for what it last fetched, and a little more. A thread that has to fetch blocks
// just after it turned some away earns room for as many: first in the bin, and beyond that parked.
// The bins share a fixed number of bytes, and when those run out none keeps more than an equal
// share. A thread that turns away far more than it fetches is dropping a structure, and gives up
// everything. Every few seconds it gives up the bins and the parked lists that it has not used
// since last time.
//
//   the sum of room x block size <= kBinBytes
//
// Private to one thread. All zero is a thread that keeps nothing.
class CachePolicy {
 public:
  // With the delay line, this is all that a sleeping thread keeps from the others. At 384 KiB
  // sleepers pin fewer pages, but blocks of 1 to 8 KiB are 10 to 17% slower.
  static constexpr std::size_t kBinBytes = 512 * kKiB - DelayLine::kLength * kMostInlineBytes;
  // A slower rhythm than this makes the cost of fetching too small to be worth any memory.
  static constexpr std::uint32_t kReuseMs = 8;
  static constexpr std::size_t kDroppingBytes = 4 * kMiB;
  static constexpr std::uint32_t kSweepMs = 3'000;

  [[nodiscard]] std::size_t room(SizeClass size_class) const { return rooms_[size_class]; }
  // Whether the thread allocates this kind itself. If not, what it parks is for others.
  [[nodiscard]] bool allocates(Kind kind) const { return uses_[kind].state != State::kUnused; }

  // How many fresh blocks to fetch for an empty bin.
  std::size_t next_refill(SizeClass size_class);

  // These give a bin more room if they can, and return true if others now have less.
  bool make_room_for_fetched(SizeClass size_class, std::size_t blocks);
  bool make_room(SizeClass size_class, std::size_t wanted);

  void note_use(Kind kind) { uses_[kind].state = State::kUsedLately; }
  void note_unparked(Kind kind, std::size_t lists_left) {
    note_use(kind);
    ++window_.hits;
    std::uint16_t& least = uses_[kind].least_parked;
    least = std::min(least, static_cast<std::uint16_t>(lists_left));
  }
  void count_turned_away(Kind kind, std::size_t blocks = 1) {
    uses_[kind].turned_away += static_cast<std::uint32_t>(blocks);
  }
  // A growing buffer leaves a block of each class behind, and parking those would pin a slab each.
  void note_outgrown(Kind kind) {
    if (need(kind) != Need::kGreat) uses_[kind].turned_away = 0;
  }
  // The time is noted only now and then.
  void note_turning_away(Kind kind, std::uint32_t now);
  // Returns how many more blocks the thread has earned the right to keep. `parked_limit` is what it
  // may park already.
  std::size_t note_fetched(Kind kind, std::size_t blocks, std::size_t parked_limit,
                           std::uint32_t now);
  // The same as note_fetched() when another thread has come in vain for blocks that this one turned
  // away.
  std::size_t note_wanted(Kind kind, std::size_t parked_limit, std::uint32_t now);
  // Another thread has fetched a large block since this one did.
  void note_meeting() { window_.has_met_another = true; }
  // Going by its latest fetches.
  [[nodiscard]] Need need(Kind kind) const;

  // For a full bin whose blocks are, or are not, roughly in address order: how much of the ring's
  // grant is to be kept.
  std::size_t parking_limit(SizeClass size_class, std::size_t granted, bool in_order);

  // For bytes that went back to slabs or pages. True if the thread is now to give up everything.
  bool note_returned(std::size_t bytes);
  // `bonus_units` is what the program keeps faulting in again, and would stay resident anyway.
  [[nodiscard]] Batches::Limits batch_limits(std::size_t bonus_units) const;

  // A thread looks at the clock after so many pushes, or four times as many unparkings. The number
  // is small while its calls are rare, so that light work is enough to let memory decay.
  [[nodiscard]] std::size_t calls_between_looks() const { return kFewestCalls << look_doublings_; }
  // True if the clock has moved since the last look.
  bool note_look(std::uint32_t now);

  // If a sweep is due, takes the room of the bins that were not used since the last one.
  bool sweep(std::uint32_t now);
  // In a sweep: how many of the `parked` lists have been there since the last one.
  std::size_t take_unused_lists(Kind kind, std::size_t parked);
  // No bin has room afterwards.
  void give_up_everything();
  void start(std::uint32_t now);

 private:
  static constexpr std::size_t kFewestCalls = 2;

  enum class State : std::uint8_t { kUnused, kUsedEarlier, kUsedLately };
  struct Use {
    std::uint32_t turned_away;
    std::uint32_t turned_away_at;
    std::uint16_t least_parked;
    std::uint8_t refill_doublings : 7;
    bool scattered : 1;
    State state;
  };

  [[nodiscard]] std::size_t most_parked(Kind kind) const;
  std::size_t earn(Kind kind, std::size_t blocks, std::size_t parked_limit, std::uint32_t now);
  void set_room(SizeClass size_class, std::size_t room);

  std::array<std::uint16_t, slabs::kClassCount> rooms_;
  std::size_t room_bytes_;
  std::size_t bins_with_room_;
  // Roughly what the thread has returned beyond what it fetched, and the reverse.
  std::size_t surplus_bytes_;
  std::size_t unreturned_bytes_;
  std::size_t surplus_since_drop_;
  std::uint32_t swept_at_;
  std::uint32_t looked_at_;
  std::uint8_t look_doublings_;
  // It has given up everything, and fetched nothing since.
  bool given_up_;
  struct {
    std::uint32_t start;
    std::uint32_t hits;
    std::uint32_t misses;
    bool has_met_another;
    std::size_t missed_bytes;
  } window_;
  std::array<Use, kKindCount> uses_;
};

}  // namespace lfalloc::cache
