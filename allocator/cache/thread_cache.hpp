// A thread's free blocks: a few in private bins, and the rest parked or batched, where any thread
// can take them.
#pragma once

#include "cache/batches.hpp"
#include "cache/bin.hpp"
#include "cache/budget.hpp"
#include "cache/policy.hpp"
#include "platform/os.hpp"
#include "slabs/learned_classes.hpp"

namespace lfalloc::cache {

inline std::uint32_t coarse_now() { return static_cast<std::uint32_t>(os::milliseconds()); }

// How a peek reads a cache of this process. `lfalloc stats` peeks at a copy of another's instead,
// and fills in only the parts that are fetched.
struct OwnReader {
  template <class Part>
  static const Part& fetch(const Part& part) {
    return part;
  }
  static SizeClass class_at(const void* block) { return slabs::class_at(block); }
};

// Unless a method says otherwise, only the cache's thread calls it, and only while it has closed
// its gate. A signal handler that interrupts it there uses the slabs directly. All zero is empty.
//
// A pop, a push or a delay leaves the lists whole at every instruction, though not their counts.
// Any other change to what is private is marked as one, so that it is not trusted if it was never
// finished.
//
//   bin length <= the policy's room for it
class ThreadCache {
 public:
  // Prepares an empty cache for a new thread.
  void open();
  // Without this every size has key 0, whose bin is always empty.
  void serve_inline(bool wanted) {
    if (wanted != (key_for_size_[0] != 0)) key_for_size_ = wanted ? counted_key_for_size_ : Keys{};
  }

  Bin& bin(SizeClass size_class) { return bins_[size_class]; }
  // `size` is at most kMostInlineBytes.
  [[nodiscard]] std::size_t key_for(std::size_t size) const { return key_for_size_[size]; }
  // For an allocation that has been counted. It is never 0.
  [[nodiscard]] std::size_t counted_key_for(std::size_t size) const {
    return counted_key_for_size_[size];
  }
  // The key is hidden from the optimiser, which then folds it into each access rather than spend an
  // instruction on the bin's address.
  Bin& bin_at(std::size_t& key) {
    asm volatile("" : "+r"(key));
    return *reinterpret_cast<Bin*>(reinterpret_cast<void**>(bins_.data()) + key);
  }

  // For an empty bin, or a large kind. Gives one parked block, and stocks the bin with the rest of
  // its list. Null if there is none.
  void* unpark(Kind kind) {
    List list = unpark_list(kind);
    while (list.first == nullptr && parking_.length(kind) != 0) list = unpark_list(kind);
    if (needs_settling(list)) settle(kind, list);
    return list.first;
  }
  // The same in steps, so that the common case makes no call. It fails if it meets another thread.
  [[gnu::always_inline]] List unpark_list(Kind kind) {
    const auto [list, lists_left] = parking_.try_unpark(kind);
    if (list.first == nullptr) return {};
    note_parking(kind);
    policy_.note_unparked(kind, lists_left);
    last_parked_ = nullptr;
    --unparks_until_look_;
    return list;
  }
  [[nodiscard]] bool needs_settling(List list) const {
    return list.count > 1 || unparks_until_look_ < 0;
  }
  void settle(Kind kind, List list);

  // A block from a thread that frees this kind without allocating it.
  void* take_from_donor(Kind kind);
  // The same from the batches or the slabs. Nothing if memory has run out.
  slabs::Taken refill(SizeClass size_class, bool for_calloc);
  // For a large block that has to come from the pages. True if blocks of this kind are being
  // parked.
  bool note_large_miss(Kind kind);

  // For a block that its bin has no credit for. A tiny one that the thread cannot keep is delayed,
  // and an earlier one comes out, which is returned if it is still to be turned away.
  [[nodiscard]] bool should_delay(SizeClass size_class, std::size_t length) const {
    return length >= delay_lengths_[size_class];
  }
  [[gnu::always_inline]] void* delay(void* block, SizeClass size_class) {
    policy_.count_turned_away(size_class);
    void* earlier = delayed_.exchange(block);
    return earlier == nullptr || batches_.try_add(earlier) ? nullptr : earlier;
  }
  void turn_away_delayed(void* block);
  void keep_or_turn_away(void* block, SizeClass size_class);

  // For a kind that has no room in a bin. False if the block must go elsewhere.
  bool park_alone(void* block, Kind kind);
  // The common case of that, which makes no call.
  [[gnu::always_inline]] bool try_park_alone(void* block, Kind kind) {
    if (block == last_parked_) return false;
    if (!parking_.park(kind, {block, 1}, parking_.limit(kind).load(kRelaxed))) return false;
    last_parked_ = block;
    note_parking(kind);
    return true;
  }
  [[nodiscard]] bool has_room_in_bin(SizeClass size_class) const {
    return policy_.room(size_class) != 0;
  }
  // After a medium block was freed because realloc moved it.
  void note_outgrown(SizeClass size_class) { policy_.note_outgrown(size_class); }
  // For a large block that goes back to the pages.
  void note_large_turned_away(Kind kind);

  // True now and then: the caller is to see whether a purge is due, once it has opened the gate.
  [[gnu::always_inline]] bool take_upkeep_due() {
    return upkeep_due_ && std::exchange(upkeep_due_, false);
  }

  // Gives every block back.
  void flush();
  // The same for a cache that its thread may have left at any instruction. After an unfinished
  // change the private blocks are lost instead.
  void salvage();

  // For anyone: gives back what is parked or batched, and was last used before `epoch`.
  void surrender(std::uint32_t epoch);
  void surrender_all() { surrender(g_parking_budget.epoch() + 1); }
  [[nodiscard]] std::uint32_t last_used() const { return last_used_.load(kRelaxed); }

  // For statistics: calls `visit(size_class, blocks)`. From another thread it is only an estimate.
  template <class Reader, class Visit>
  __attribute__((no_sanitize("thread"))) void peek(Reader& reader, Visit visit) {
    reader.fetch(bins_);
    for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      const volatile Bin& bin = bins_[size_class];
      visit(size_class, Bin::length_in(bin.meter));
    }
    for_each_list_outside_bins(reader, [&visit](SizeClass size_class, void*, std::size_t count) {
      visit(size_class, count);
    });
  }

  // For the verifier: calls `visit(size_class, first, blocks)`.
  template <class Reader, class Visit>
  void for_each_list_outside_bins(Reader&& reader, Visit visit) {
    reader.fetch(delayed_).peek(
        [&](void* block) { visit(reader.class_at(block), block, std::size_t{1}); });
    batches_.peek(reader, visit);
    for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      parking_.peek(reader, size_class,
                    [&](List list) { visit(size_class, list.first, list.count); });
    }
  }
  [[nodiscard]] bool is_changing() const { return changing_; }

 private:
  friend Fingerprint;

  using Keys = std::array<std::uint8_t, kMostInlineBytes + 1>;

  class Change {
   public:
    explicit Change(ThreadCache& cache) : changing_(cache.changing_) { mark(true); }
    ~Change() { mark(false); }

   private:
    void mark(bool changing) {
      std::atomic_signal_fence(kSeqCst);
      changing_ = changing;
      std::atomic_signal_fence(kSeqCst);
    }
    bool& changing_;
  };

  [[gnu::always_inline]] void note_parking(Kind kind) {
    const std::uint32_t epoch = g_parking_budget.epoch();
    parking_.last_used(kind).store(epoch, kRelaxed);
    last_used_.store(epoch, kRelaxed);
  }

  void follow_learned_classes() {
    if (classes_version_ != slabs::g_learned_classes.version()) learn_classes();
  }
  void learn_classes();
  void look_at_clock();
  void sweep();
  void flush_delay_line();
  bool steal_from(ThreadCache* donor, Kind kind);
  void stock_from_parked(SizeClass size_class, List list);
  List stock_bin(SizeClass size_class, List list);
  bool park(Kind kind, List list, std::size_t most_lists);
  bool try_park_bin(SizeClass size_class);
  void note_fetched(Kind kind, std::size_t blocks);
  void add_room(Kind kind, std::size_t earned, Need need);
  void note_turned_away(Kind kind);
  void send_back(void* block, SizeClass size_class);
  void note_returned(Batches::Published published);
  void give_up_everything();
  void fit_bins_to_rooms();
  void renew_credit(SizeClass size_class, std::size_t length);
  std::size_t surrender_ring(Kind kind);
  std::size_t surrender_lists(Kind kind, std::size_t lists);
  void recount_parked();
  void recount_room();
  [[nodiscard]] bool is_within_budget(Need need) const;
  void set_limit(Kind kind, std::size_t blocks) {
    parking_.limit(kind).store(static_cast<std::uint32_t>(blocks), kRelaxed);
  }

  // First, so that a key is an offset from the cache itself.
  std::array<Bin, slabs::kClassCount> bins_;
  // From this length on, a bin's frees go to the delay line. It is out of reach while they may be
  // parked, and for classes that are not tiny.
  std::array<std::uint16_t, slabs::kClassCount> delay_lengths_;
  bool changing_;
  bool is_dropping_;
  bool upkeep_due_;
  std::int32_t unparks_until_look_;
  // Only so that a second free of it is noticed.
  void* last_parked_;
  ThreadCache* last_donor_;
  // What the budget takes to be parked here, and what has been earned since the owner counted.
  Atomic<std::size_t> counted_bytes_;
  std::size_t earned_bytes_;
  // The room for medium and large blocks at that count.
  std::size_t room_bytes_;
  // How often in a row the budget has had no room.
  std::uint32_t refusals_;
  // The epochs in which the thread last used any ring or batch, and the batches.
  Atomic<std::uint32_t> last_used_;
  Atomic<std::uint32_t> batches_last_used_;
  // Each cache has a copy, which saves malloc loading the address of a shared one.
  Keys key_for_size_;
  Keys counted_key_for_size_;
  std::uint32_t classes_version_;
  DelayLine delayed_;
  CachePolicy policy_;
  Batches batches_;
  Parking parking_;
};

}  // namespace lfalloc::cache
