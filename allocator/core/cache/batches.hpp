// A thread's frees on their way back to their slabs, collected so that each slab costs one push.
#pragma once

#include "core/cache/ring.hpp"
#include "core/slabs/supply.hpp"

namespace lfalloc::cache {

using slabs::SizeClass;

// For small classes only. All zero is a valid empty table.
//
// A batch is published when it empties its slab, which is then reused from the start, in address
// order, with no link to follow. Otherwise it waits until the table is full.
//
// The owner adds a block with plain stores. Another thread can still take a batch: it claims the
// blocks that it saw by raising `taken` with a CAS, and whatever the owner adds meanwhile is
// counted from there. The owner ends a batch with an exchange of the same word.
class Batches {
 public:
  // A slab has one possible slot, by its address.
  static constexpr size_t kSlots = 1024;

  // What has gone back to slabs.
  struct Published {
    size_t bytes = 0;
    bool check_purge = false;
  };

  // The common case, in which the slab has a batch and this block does not complete it.
  [[gnu::always_inline]] bool try_add(void* block) {
    Batch& batch = slots_[slot_for(block)];
    const Tip tip = batch.tip.load(kRelaxed);
    if (batch.slab_end.load(kRelaxed) != slab_end(block) || tip >= batch.last_tip ||
        offset_in(tip) == offset_of(block))
      return false;
    const size_t bytes = bytes_ + batch.block_bytes;
    if (bytes > most_bytes_.load(kRelaxed)) return false;
    bytes_ = bytes;
    link(batch, tip, block);
    return true;
  }

  // The table then holds at most `most_bytes`, or this block alone.
  Published add(void* block, SizeClass size_class, size_t most_bytes, size_t most_batches);
  [[nodiscard]] bool has_on_top(const void* block) const {
    const List waiting = look_at(slots_[slot_for(block)]).list;
    return waiting.count != 0 && waiting.first == block;
  }
  [[nodiscard]] size_t bytes() const { return bytes_; }
  Published publish_all();
  // Takes one of the class's batches back for reuse. Its last link is null.
  slabs::Chain take(SizeClass size_class);

  // For anyone: publishes what the batches hold now. try_add() then fails until the next add(), so
  // that the owner notes that it is using them again. False if the slice ran out first.
  bool steal(Slice& slice);
  // And will stay so until the next add().
  [[nodiscard]] bool is_empty() const;
  // Publishes all and empties the table, whatever its last owner was in the middle of.
  void salvage();

 private:
  friend Inspector;

  // 1 + a slot's index, or 0 for none.
  using SlotNumber = std::uint16_t;
  static constexpr unsigned kSlotNumberMask = 0xFFF;
  // How many blocks were ever added, and below that the newest one's offset in its slab.
  using Tip = std::uint32_t;
  static constexpr Tip kOneBlock = pages::kUnitBytes;
  // A claim is a generation, which is odd while the batch is open, and below that `taken`.
  static constexpr std::uint64_t kOneGeneration = bit(16);

  struct Batch {
    Atomic<std::uint64_t> claim;
    // The address of the slab's last byte; 0 in a vacant slot.
    Atomic<std::uintptr_t> slab_end;
    Atomic<Tip> tip;
    // The rest is private. From this tip on, the next block would empty the slab.
    Tip last_tip;
    std::uint16_t last_offset;
    std::uint16_t block_bytes;
    std::uint32_t size_class : 8;
    // The batches of a class are a list, by SlotNumber.
    std::uint32_t newer : 12;
    std::uint32_t older : 12;
  };
  static_assert(sizeof(Batch) == 32);

  // The blocks that nobody has taken, and the claim that would take them.
  struct View {
    List list;
    std::uint64_t claim = 0;
  };
  // The claim is read first. If the rest is of a later batch, the claim has changed.
  static View look_at(const Batch& batch) {
    const std::uint64_t claim = batch.claim.load(kAcquire);
    if ((claim & kOneGeneration) == 0) return {};
    const std::uintptr_t end = batch.slab_end.load(kAcquire);
    const Tip tip = batch.tip.load(kAcquire);
    return {{block_at(end, offset_in(tip)), excess(tip / kOneBlock, claim % kOneGeneration)},
            claim};
  }
  static size_t steal_from(Batch& batch);

  static std::uintptr_t slab_end(const void* block) {
    return address_of(block) | (pages::kUnitBytes - 1);
  }
  static size_t slot_for(const void* block) {
    return address_of(block) / pages::kUnitBytes % kSlots;
  }
  static std::uint16_t offset_of(const void* block) {
    return static_cast<std::uint16_t>(address_of(block));
  }
  static std::uint16_t offset_in(Tip tip) { return static_cast<std::uint16_t>(tip); }
  static void* block_at(std::uintptr_t in_slab, std::uint16_t offset) {
    return std::bit_cast<void*>((in_slab & ~(pages::kUnitBytes - 1)) | offset);
  }
  Batch& numbered(SlotNumber number) { return slots_[number - 1U]; }

  // The store releases the link and the block's contents to look_at().
  static void link(Batch& batch, Tip tip, void* block) {
    slabs::set_next(block, block_at(address_of(block), offset_in(tip)));
    batch.tip.store((tip | (kOneBlock - 1)) + 1 + offset_of(block), kRelease);
  }

  void begin(Batch& batch, void* block, SizeClass size_class);
  static bool empties_slab(Batch& batch);
  slabs::Chain vacate(Batch& batch, Published& published);
  void publish(Batch& batch, Published& published);

  size_t bytes_;
  Atomic<size_t> most_bytes_;
  Atomic<size_t> occupied_;
  std::array<SlotNumber, slabs::kLastSmallClass + 1> newest_;
  alignas(kCacheLine) std::array<Batch, kSlots> slots_;
};

}  // namespace lfalloc::cache
