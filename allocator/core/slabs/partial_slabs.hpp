// The slabs of one class that have free blocks.
#pragma once

#include "core/slabs/gaps.hpp"
#include "core/slabs/slab_set.hpp"

namespace lfalloc::slabs {

// A slab with free blocks is listed here, or is some shard's current slab, or is in the hands of a
// thread that will make it one of these. A hint that turns out wrong is dropped by whoever meets
// it.
class PartialSlabs {
 public:
  explicit PartialSlabs(SizeClass size_class) : size_class_(size_class) {}

  // A heap of the program's own keeps its slabs on its shelves instead.
  void add(Slab slab, size_t spare) const {
    slab.member() != nullptr ? slab.member()->shelve() : set(fullness_for(spare)).add(slab);
  }

  // Removes a slab that had free blocks a moment ago. Fuller ones come first, so sparse ones drain.
  [[nodiscard, gnu::noinline]] std::optional<Slab> remove_one() const {
    std::optional<Slab> found;
    size_t moved = 0;
    const auto search = [&](Fullness fullness, size_t shard) {
      return set(fullness, shard).drain([&](Slab slab) {
        const SlabState state = slab.stack().state();
        if (!has_spare_blocks(state, size_class_)) return false;
        // Frees do not move a listed slab as it drains. That is done here, for a few.
        if (fullness_for(count_spare(state)) > fullness && ++moved < policy::kStepsPerCall)
          return set(kMostlyFree).add(slab), false;
        return found = slab, true;
      });
    };
    any_shard(
        [&](size_t shard) { return search(kMostlyUsed, shard) || search(kMostlyFree, shard); });
    return found;
  }

  // For a retired slab that the caller still holds, so that no later search has to.
  void forget(Slab slab) const {
    for (const Fullness fullness : {kMostlyUsed, kMostlyFree}) set(fullness).forget(slab);
  }

 private:
  friend Inspector;

  enum Fullness : std::uint8_t { kMostlyUsed, kMostlyFree, kFullnessCount };
  static_assert(kClassCount * kFullnessCount + 2 <= pages::kSlabSets);

  [[nodiscard]] Fullness fullness_for(size_t spare) const {
    return 2 * spare <= kShapes[size_class_].capacity ? kMostlyUsed : kMostlyFree;
  }
  [[nodiscard]] SlabSet set(Fullness fullness, size_t shard = current_shard()) const {
    return {size_class_ * kFullnessCount + fullness, shard};
  }

  SizeClass size_class_;
};

}  // namespace lfalloc::slabs
