// A thread's free blocks: a few in private bins, and the rest among its spares.
#pragma once

#include "core/cache/bin.hpp"
#include "core/cache/delay_line.hpp"
#include "core/cache/rooms.hpp"
#include "core/cache/seats.hpp"
#include "core/cache/spares.hpp"

namespace lfalloc::cache {

// Unless a method says otherwise, only the cache's thread calls it, and only while it has closed
// its gate. A signal handler that interrupts it there uses the slabs directly. All zero is empty.
//
// A pop, a push or a delay leaves the lists whole at every instruction, though not their counts.
// Any other change to what is private is marked as one, so that it is not trusted if it was never
// finished.
//
//   a bin's length <= its room
class ThreadCache {
 public:
  // Prepares an empty cache for a new thread.
  void open();

  // Without this every size has key 0, whose bin is always empty.
  void serve_inline(bool wanted) {
    if (wanted != (key_for_size_[0] != 0)) key_for_size_ = wanted ? true_key_for_size_ : Keys{};
  }
  // `size` is at most kMostInlineBytes. The second is never 0.
  [[nodiscard]] size_t key_for(size_t size) const { return key_for_size_[size]; }
  [[nodiscard]] size_t true_key_for(size_t size) const { return true_key_for_size_[size]; }

  Bin& bin(SizeClass size_class) { return bins_[size_class]; }
  // The key is hidden from the optimiser, which then folds it into each access rather than spend an
  // instruction on the bin's address.
  Bin& bin_at(size_t& key) {
    asm volatile("" : "+r"(key));
    return *reinterpret_cast<Bin*>(reinterpret_cast<void**>(bins_.data()) + key);
  }

  // For an empty bin: one block, with the bin stocked for more. The first takes from the ring, and
  // the second from a donor, the batches or the slabs. It gives nothing if memory has run out.
  void* unpark(SizeClass size_class);
  slabs::Taken refill(SizeClass size_class);

  // For a block that its bin has no credit for. True if it is tiny and the bin is full, and then it
  // has been delayed. If that leaves more to do, `earlier` is set for turn_away_delayed().
  [[gnu::always_inline]] bool try_delay(void* block, SizeClass size_class, size_t length,
                                        void*& earlier) {
    if (!rooms_.is_full_of_tiny(size_class, length)) return false;
    rooms_.count_turned_away(size_class);
    earlier = delayed_.exchange(block);
    if (earlier != nullptr && try_count_call() && spares_.batches().try_add(earlier))
      earlier = nullptr;
    return true;
  }
  void turn_away_delayed(void* block);
  // For any other. The second is for when the first says no.
  bool try_renew(void* block, SizeClass size_class);
  void overflow(void* block, SizeClass size_class);

  Seats& seats() { return seats_; }
  // For a call that no bin's meter counts. If the first says no, the second follows.
  bool try_count_call() { return --calls_until_look_ >= 0; }
  void count_call() { try_count_call() ? void() : look_at_clock(); }

  // True now and then: the caller is to see to upkeep, once it has opened the gate.
  [[gnu::always_inline]] bool take_upkeep_due() {
    return upkeep_due_ && std::exchange(upkeep_due_, false);
  }

  // Gives every block back.
  void flush();
  // The same for a cache that its thread may have left at any instruction. After an unfinished
  // change the private blocks are lost instead.
  void salvage();

  // For anyone.
  Spares& spares() { return spares_; }

 private:
  friend Inspector;
  using Keys = std::array<std::uint8_t, kMostInlineBytes + 1>;
  class Change;

  void learn_classes();
  void look_at_clock(std::uint64_t now);
  void look_at_clock();
  slabs::Taken fetch(SizeClass size_class);
  void earn_room(SizeClass size_class, size_t blocks);
  List stock_bin(SizeClass size_class, List list, size_t most);
  void* stock_from_spares(SizeClass size_class, List list);
  void* take_from_donor(SizeClass size_class);
  bool try_park(void* block, SizeClass size_class);
  void send_back(void* block, SizeClass size_class);
  void renew_credit(SizeClass size_class, size_t length);
  void shorten_bin(SizeClass size_class);
  void fit_bins_to_rooms();
  void go_on_emptying(Slice slice);

  // First, so that a key is an offset from the cache itself.
  std::array<Bin, slabs::kClassCount> bins_;
  bool changing_;
  bool upkeep_due_;
  // Unless 0, the cache is being emptied, and this bin is next.
  std::uint8_t next_to_empty_;
  // It has been emptied, and has fetched nothing since.
  bool is_emptied_;
  // Few while the thread's calls are rare, so that light work is enough to let memory decay.
  std::int32_t calls_between_looks_;
  std::int32_t calls_until_look_;
  std::uint64_t looked_at_;
  std::uint32_t emptied_in_epoch_;
  std::uint32_t classes_version_;
  // Roughly what the thread has returned beyond what it fetched, and the reverse.
  size_t surplus_bytes_;
  size_t unreturned_bytes_;
  // By its rings, since it was last emptied.
  size_t earned_bytes_;
  // Each cache has a copy, which saves malloc loading the address of a shared one.
  Keys key_for_size_;
  Keys true_key_for_size_;
  DelayLine delayed_;
  Rooms rooms_;
  Seats seats_;
  Spares spares_;
};

}  // namespace lfalloc::cache
