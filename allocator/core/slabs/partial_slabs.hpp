// The slabs of one class that have free blocks.
#pragma once

#include "core/pages/chunk_set.hpp"
#include "core/slabs/gaps.hpp"

namespace lfalloc::slabs {

// A bitmap of hints rather than a list, so that a slab can leave from the middle. The slab's head
// decides; a hint that turns out wrong is dropped by whoever meets it.
//
// A slab with free blocks is listed here, or is some shard's current slab, or is in the hands of a
// thread that will make it one of these.
class PartialSlabs {
 public:
  explicit PartialSlabs(SizeClass size_class) : size_class_(size_class) {}

  void add(Slab slab, std::size_t available) const { add(slab, fullness_for(available)); }

  // Removes a slab that had free blocks a moment ago. Fuller ones come first, so sparse ones drain.
  [[nodiscard, gnu::noinline]] std::optional<Slab> remove_one() const {
    std::optional<Slab> found;
    any_shard([&](std::size_t shard) {
      for (const Fullness fullness : {kMostlyUsed, kMostlyFree}) {
        const pages::ChunkSet set = chunks(fullness, shard);
        if (set.any([&](pages::Chunk chunk) { return remove_in(set, chunk, fullness, found); }))
          return true;
      }
      return false;
    });
    return found;
  }

  // For a retired slab that the caller still holds, so that no later search has to.
  void forget(Slab slab) const {
    for (const Fullness fullness : {kMostlyUsed, kMostlyFree}) {
      hints(slab.chunk(), fullness).clear(slab.unit());
    }
  }

 private:
  friend Inspector;

  enum Fullness : std::uint8_t { kMostlyUsed, kMostlyFree, kFullnessCount };
  static_assert(kClassCount * kFullnessCount + 2 <= pages::kSlabSets);

  [[nodiscard]] Fullness fullness_for(std::size_t available) const {
    return 2 * available <= kShapes[size_class_].capacity ? kMostlyUsed : kMostlyFree;
  }
  [[nodiscard]] std::size_t set_index(Fullness fullness) const {
    return size_class_ * kFullnessCount + fullness;
  }
  [[nodiscard]] pages::ChunkSet chunks(Fullness fullness,
                                       std::size_t shard = current_shard()) const {
    return pages::ChunkSet(pages::kRunSets + set_index(fullness), shard);
  }
  [[nodiscard]] pages::HintWord& hints(pages::Chunk chunk, Fullness fullness) const {
    return chunk.units().slab_hints[set_index(fullness)];
  }

  void add(Slab slab, Fullness fullness) const {
    hints(slab.chunk(), fullness).set(slab.unit());
    chunks(fullness).add(slab.chunk());
  }

  bool remove_in(pages::ChunkSet set, pages::Chunk chunk, Fullness fullness,
                 std::optional<Slab>& found) const {
    pages::HintWord& word = hints(chunk, fullness);
    for (Bits rest = word.load(); rest != 0; rest &= rest - 1) {
      const Slab slab(chunk, lowest_bit(rest));
      if (!word.clear(slab.unit())) continue;
      const SlabState state = slab.stack().state();
      if (!has_spare_blocks(state, size_class_)) continue;
      // Frees do not move a listed slab as it drains. That is done here, when it matters, for a
      // few.
      if (fullness_for(state.available() + count_dormant(state)) > fullness &&
          ++moved_ < policy::kStepsPerCall) {
        add(slab, kMostlyFree);
        continue;
      }
      found = slab;
      return true;
    }
    set.remove(chunk);
    if (word.load() != 0) set.add(chunk);
    return false;
  }

  SizeClass size_class_;
  mutable std::size_t moved_ = 0;
};

}  // namespace lfalloc::slabs
