// A thread's private blocks: a bin for each class, and batches for what the bins do not keep.
#pragma once

#include "cache/batches.hpp"
#include "cache/bin.hpp"
#include "cache/delay_line.hpp"

namespace lfalloc::cache {

// Requests up to this size find their bin in a table.
inline constexpr std::size_t kMostInlineBytes = 1024;

// Only its thread touches a cache, and only while it has closed its gate. A signal handler that
// interrupts it there uses the slabs directly. All zero is an empty cache.
//
// A pop or a push leaves the bin's list whole at every instruction, though not its meter. Any other
// change is marked as one, so that a cache whose thread never came back is not trusted.
//
//   bin length <= bin limit, and the sum of limit x block size <= kBinBudget
class ThreadCache {
 public:
  static constexpr std::size_t kBinBudget = 4 * kMiB;

  // Prepares an empty cache for a new thread. Without `serves_inline` every size has key 0, whose
  // bin is always empty.
  void open(bool serves_inline);

  Bin& bin(SizeClass size_class) { return bins_[size_class]; }
  // `size` is at most kMostInlineBytes.
  [[nodiscard]] std::size_t key_for(std::size_t size) const { return key_for_size_[size]; }
  // The key is hidden from the optimiser, which then folds it into each access rather than spend an
  // instruction on the bin's address.
  Bin& bin_at(std::size_t& key) {
    asm volatile("" : "+r"(key));
    return *reinterpret_cast<Bin*>(reinterpret_cast<void**>(bins_.data()) + key);
  }

  // For an empty bin. Gives one block and stocks the bin with more; nothing if memory has run out.
  slabs::Taken refill(SizeClass size_class, bool for_calloc);

  // For a block that the bin has no credit for. A small one that it has no room for either is
  // delayed, and an earlier one comes out to be batched.
  [[nodiscard]] bool should_delay(SizeClass size_class, std::size_t length) const {
    return length >= full_lengths_[size_class] && size_class - 1 < slabs::kLastSmallClass;
  }
  // Returns an earlier block if that is still to be spilled.
  void* delay(void* block) {
    const Change change(*this);
    void* earlier = delayed_.exchange(block);
    return earlier == nullptr || batches_.try_add(earlier) ? nullptr : earlier;
  }
  // Both return true when the caller should see whether a purge is due.
  bool spill(void* block, SizeClass size_class);
  bool keep_or_spill(void* block, SizeClass size_class);

  // Gives every block back to its slab.
  void flush();
  // The same for a cache that its thread may have left at any instruction. After an unfinished
  // change the blocks are lost instead.
  void salvage();

  // For statistics: calls `visit(size_class, blocks)`. From another thread it is only an estimate.
  template <class Visit>
  __attribute__((no_sanitize("thread"))) void peek(Visit visit) const {
    for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      const volatile Bin& bin = bins_[size_class];
      visit(size_class, Bin::length_in(bin.meter));
    }
    delayed_.peek([&visit](void* block) { visit(slabs::class_at(block), std::size_t{1}); });
    batches_.peek(visit);
  }

  // For the verifier: calls `visit(size_class, first, blocks)` for each null-terminated list.
  template <class Visit>
  void for_each_list(Visit visit) const {
    for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      visit(size_class, bins_[size_class].top, bins_[size_class].length());
    }
    delayed_.peek([&visit](void* block) { visit(slabs::class_at(block), block, std::size_t{1}); });
    batches_.for_each_list(visit);
  }
  [[nodiscard]] bool is_changing() const { return changing_; }

 private:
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

  bool spill_within_change(void* block, SizeClass size_class);
  std::size_t blocks_wanted(SizeClass size_class);
  void raise_limit(SizeClass size_class, std::size_t refilled);
  void set_limit(SizeClass size_class, std::size_t limit);
  void rebalance_limits();
  void shorten_bin(SizeClass size_class, std::size_t most);
  void renew_credit(SizeClass size_class, std::size_t length);
  bool send_back(void* block, SizeClass size_class);
  void note_surplus(std::size_t bytes);
  void sweep_if_due();
  void flush_bins();
  void flush_batches();

  // First, so that a key is an offset from the cache itself.
  std::array<Bin, slabs::kClassCount> bins_;
  bool changing_;
  // A limit grows only at a refill, so a thread that only frees keeps nothing.
  std::array<std::uint16_t, slabs::kClassCount> limits_;
  // From here a bin gets no new credit: so little room would bring it back to the slow path at
  // once.
  std::array<std::uint16_t, slabs::kClassCount> full_lengths_;
  std::size_t limit_bytes_;
  std::array<std::uint8_t, slabs::kClassCount> refill_doublings_;
  // Whether the bin has overflowed since it was last flushed.
  std::array<bool, slabs::kClassCount> overflowed_;
  // Whether the bin has been refilled or has renewed its credit since the last rebalancing or
  // sweep.
  std::array<bool, slabs::kClassCount> active_;
  // Roughly what the thread has freed beyond what it allocated, and how much of that is since the
  // bins were last flushed.
  std::size_t surplus_bytes_;
  std::size_t unflushed_surplus_bytes_;
  std::uint64_t swept_at_;
  // Each cache has a copy, which saves malloc loading the address of a shared one.
  std::array<std::uint8_t, kMostInlineBytes + 1> key_for_size_;
  DelayLine delayed_;
  Batches batches_;
};

}  // namespace lfalloc::cache
