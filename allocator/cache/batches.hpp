// A thread's frees on their way back to their slabs, collected so that each slab costs one CAS.
#pragma once

#include <array>
#include <utility>

#include "cache/delay_line.hpp"
#include "slabs/supply.hpp"

namespace lfalloc::cache {

using slabs::SizeClass;

// Private to one thread, and for small classes only. All zero is a valid empty table.
//
// A batch is published when it empties its slab, which is then reused from the start, in address
// order, with no link to follow. Otherwise it waits until the table is full.
class Batches {
 public:
  // A slab has one possible slot, by its address.
  static constexpr std::size_t kSlots = 1024;
  // With the delay line, 2 MiB and 384 slabs.
  static constexpr std::size_t kMostBytes = 2 * kMiB - DelayLine::kLength * slabs::kMostSmallBytes;
  // A batch can keep its slab from being released, so there are fewer while a thread only frees.
  static constexpr std::size_t kMostBatches = 384 - DelayLine::kLength;
  static constexpr std::size_t kMostWhileDraining = 96;

  // The common case, in which the slab has a batch and this block does not complete it.
  [[gnu::always_inline]] bool try_add(void* block) {
    Batch& batch = slots_[slot_for(block)];
    if (batch.slab_end != slab_end(block) || batch.first == block || batch.missing == 1)
      return false;
    const std::size_t bytes = bytes_ + batch.block_bytes;
    if (bytes > kMostBytes) return false;
    bytes_ = bytes;
    batch.link(block);
    return true;
  }

  void add(void* block, SizeClass size_class, bool draining);
  void publish_all();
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
  __attribute__((no_sanitize("thread"))) void peek(Visit visit) const {
    if (static_cast<const volatile std::size_t&>(occupied_) == 0) return;
    for (const volatile Batch& batch : slots_) {
      const std::size_t count = excess(batch.expected, batch.missing);
      if (batch.slab_end != 0) visit(SizeClass{batch.size_class}, count);
    }
  }

  // For the verifier: calls `visit(size_class, first, blocks)` for each null-terminated list.
  template <class Visit>
  void for_each_list(Visit visit) const {
    for (const Batch& batch : slots_) {
      if (batch.slab_end != 0) visit(SizeClass{batch.size_class}, batch.first, batch.count());
    }
  }

 private:
  // 1 + a slot's index, or 0 for none.
  using SlotNumber = std::uint16_t;

  struct Batch {
    std::uintptr_t slab_end;  // The address of the slab's last byte; 0 in a vacant slot.
    void* first;
    std::uint16_t last_offset;
    std::uint16_t block_bytes;
    std::uint16_t expected;  // How many blocks would empty the slab, when its head was last read.
    std::uint16_t missing;
    SlotNumber newer;  // The batches of a class are a list.
    SlotNumber older;
    std::uint8_t size_class;

    [[nodiscard]] std::size_t count() const { return std::size_t{expected} - missing; }
    void link(void* block) {
      slabs::set_next(block, first);
      first = block;
      --missing;
    }
  };

  static std::uintptr_t slab_end(const void* block) {
    return address_of(block) | (pages::kUnitBytes - 1);
  }
  static std::size_t slot_for(const void* block) {
    return address_of(block) / pages::kUnitBytes % kSlots;
  }
  Batch& numbered(SlotNumber number) { return slots_[number - 1U]; }

  void begin(Batch& batch, void* block, SizeClass size_class);
  static bool empties_slab(Batch& batch);
  slabs::Chain vacate(Batch& batch);
  void publish(Batch& batch);

  std::size_t bytes_;
  std::size_t occupied_;
  Published published_;
  std::array<SlotNumber, slabs::kLastSmallClass + 1> newest_;
  alignas(kCacheLine) std::array<Batch, kSlots> slots_;
};

}  // namespace lfalloc::cache
