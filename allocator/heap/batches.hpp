// A thread's frees on their way back to their slabs, collected so that each slab costs one CAS.
#pragma once

#include <array>
#include <utility>

#include "slabs/supply.hpp"

namespace lfalloc::heap {

using slabs::SizeClass;

// Private to one thread, and for small classes only. All zero is a valid empty table.
//
// A batch is published when it would empty its slab, so a thread that frees all of a slab's blocks
// never keeps that slab from being released.
class Batches {
 public:
  // A slab has one possible slot, by its address.
  static constexpr std::size_t kSlots = 256;
  static constexpr std::size_t kMostBytes = kMiB;
  // While a thread only frees it has fewer batches, since each can keep a slab from being released.
  static constexpr std::size_t kMostWhileDraining = 48;

  // The common case, in which the slab has a batch and this block does not complete it.
  bool try_add(void* block, SizeClass size_class) {
    const std::uintptr_t unit = address_of(block) >> pages::kUnitShift;
    Batch& batch = slots_[unit % kSlots];
    const std::size_t bytes = bytes_ + slabs::block_bytes(size_class);
    if (batch.unit != unit || batch.missing == 1 || batch.first == block || bytes > kMostBytes) {
      return false;
    }
    bytes_ = bytes;
    batch.link(block);
    return true;
  }

  void add(void* block, SizeClass size_class, std::size_t shard, bool draining);
  void publish_all(std::size_t shard);
  // Takes one of the class's batches back for reuse. Its last link is null.
  slabs::Taken take(SizeClass size_class);

  // What has been published since the last call.
  struct Published {
    std::size_t bytes;
    bool check_purge;
  };
  Published collect_published() { return std::exchange(published_, {}); }

  // For statistics: calls `visit(size_class, blocks)`. From another thread it is only an estimate.
  template <class Visit>
  [[gnu::no_sanitize("thread")]] void peek(Visit visit) const {
    for (const volatile Batch& batch : slots_) {
      const std::size_t count = excess(batch.expected, batch.missing);
      if (batch.unit != 0) visit(SizeClass{batch.size_class}, count);
    }
  }

  // For the verifier: calls `visit(size_class, first, blocks)` for each null-terminated list.
  template <class Visit>
  void for_each_list(Visit visit) const {
    for (const Batch& batch : slots_) {
      if (batch.unit == 0) continue;
      visit(SizeClass{batch.size_class}, batch.first, excess(batch.expected, batch.missing));
    }
  }

 private:
  // blocks in the batch = expected - missing
  struct Batch {
    std::uintptr_t unit;  // The slab's address in units; 0 for a vacant slot.
    void* first;
    void* last;
    std::uint16_t expected;  // The slab's outstanding blocks when the batch began.
    std::uint16_t missing;
    std::uint8_t size_class;

    void link(void* block) {
      slabs::set_next(block, first);
      first = block;
      --missing;
    }
  };

  void begin(std::size_t slot, void* block, SizeClass size_class);
  slabs::Chain vacate(std::size_t slot);
  void publish(std::size_t slot, std::size_t shard);

  std::size_t bytes_;
  std::size_t occupied_;
  Published published_;
  // Which slots each class occupies.
  std::array<std::array<Bits, kSlots / kWordBits>, slabs::kLastSmallClass + 1> slots_of_class_;
  alignas(kCacheLine) std::array<Batch, kSlots> slots_;
};

}  // namespace lfalloc::heap
