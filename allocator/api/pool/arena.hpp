// One stretch of a pool's memory: its bookkeeping, and then its units.
#pragma once

#include <span>

#include "api/pool/geometry.hpp"
#include "api/pool/unit_map.hpp"

namespace lfalloc::pool {

[[noreturn]] inline void report_not_in_pool(const void* address) {
  report_misuse("double free, or a pointer that is not a block of this pool", address);
}

// What a unit is used for. Whoever holds the unit writes this before any block is handed out, and
// a block's journey to deallocate() orders the rest.
struct Extent {
  enum Use : std::uint32_t { kNone, kLarge, kSlab };
  static constexpr std::size_t kMostUnits = bit_run(0, 30);

  // kLarge is only in a large block's first unit.
  std::uint32_t use : 2;
  // A large block's length, or how far back the slab starts.
  std::uint32_t units : 30;

  static Extent of(Use use, std::size_t units) {
    Extent extent{};
    extent.use = use & 3U;
    extent.units = units & kMostUnits;
    return extent;
  }
};

// Every unit is free, or part of a slab, or part of a large block. An arena lasts as long as its
// pool, so a head's generation outlives every reuse.
// The fields of the object itself do not change once the arena is published.
class Arena {
 public:
  // A slab by its address. It may since have been filled, retired or reused: the head decides.
  using CurrentSlot = Atomic<std::byte*>;

  // Lays an arena out in `memory`, which is at least PoolResource::kMinBufferBytes long.
  static Arena* create(std::span<std::byte> memory, Geometry geometry, Arena* older);

  [[nodiscard]] std::span<std::byte> memory() const { return memory_; }
  [[nodiscard]] const Geometry& geometry() const { return geometry_; }
  [[nodiscard]] Arena* older() const { return older_; }
  [[nodiscard]] std::size_t units() const { return units_; }

  // This arena or an older one, or null. Sizes double, so most addresses are in the first two.
  [[nodiscard]] const Arena* holder_of(const void* address) const {
    const Arena* arena = this;
    while (arena != nullptr && arena->unit_of(address) >= arena->units_) arena = arena->older_;
    return arena;
  }

  [[nodiscard]] std::size_t unit_of(const void* address) const {
    return (address_of(address) - address_of(base_)) >> geometry_.unit_shift;
  }
  [[nodiscard]] std::byte* start_of(std::size_t unit) const {
    return base_ + (unit << geometry_.unit_shift);
  }
  [[nodiscard]] Extent extent(std::size_t unit) const { return extents_[unit].load(kRelaxed); }
  [[nodiscard]] slabs::SlabStack stack(std::size_t unit) const {
    return {heads_[unit], start_of(unit)};
  }

  // The pool uses the slots of its newest arena, for slabs in any arena.
  [[nodiscard]] CurrentSlot& current(std::size_t shard, SizeClass size_class) const {
    return current_[(shard & (geometry_.shards - 1)) * kSlotsPerShard + size_class];
  }

  // The first units of slabs that had free blocks and were nobody's current slab.
  [[nodiscard]] HintSet partial_slabs(SizeClass size_class) const {
    return {partial_ + size_class * HintSet::storage_words(units_), units_};
  }

  // Free units to a live slab, of which the caller gets the first block.
  [[nodiscard]] slabs::Taken open_slab(SizeClass size_class, Search search) const;
  // If a slab starts here: empty to free units, or partial to listed. Returns the units released.
  std::size_t release_or_list(std::size_t unit) const;
  void check_block_start(std::size_t slab_unit, const void* block) const;

  [[nodiscard]] void* allocate_large(std::size_t bytes, std::size_t alignment, Search search) const;
  void free_large(void* block) const;

  // Releases every empty slab and lists every partial one. Returns the bytes released.
  [[nodiscard]] std::size_t sweep() const;

 private:
  // Whole cache lines.
  static constexpr std::size_t kSlotsPerShard = 32;
  static_assert(Geometry::for_growth(0).class_count() <= kSlotsPerShard);

  Arena() = default;

  [[nodiscard]] UnitMap free_units() const {
    const std::size_t words = words_for(units_);
    return {{free_, words}, Summary({free_summary_, words_for(words)})};
  }

  std::byte* base_;
  std::size_t units_;
  Geometry geometry_;
  Arena* older_;
  CurrentSlot* current_;
  detail::TaggedAtomic* heads_;
  Atomic<Extent>* extents_;
  Atomic<Bits>* free_;
  pages::HintWord* free_summary_;
  pages::HintWord* partial_;
  std::span<std::byte> memory_;
};

}  // namespace lfalloc::pool
