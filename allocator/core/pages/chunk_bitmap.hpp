// Which units of a chunk are free, and which of those are dirty.
#pragma once

#include "core/platform/bits.hpp"

namespace lfalloc::pages {

// A dirty unit may be resident and hold anything. A clean one is not resident and reads as zero.
enum class Contents : std::uint8_t { kClean, kDirty };

// Which free units a search accepts.
enum class Want : std::uint8_t { kDirty, kAny, kClean };

// `dirty` is a subset of `free`. A unit that is not free is held by somebody, or is not mapped.
struct FreeUnits {
  Bits free;
  Bits dirty;

  [[nodiscard]] Bits matching(Want want) const {
    if (want == Want::kAny) return free;
    return want == Want::kDirty ? dirty : free & ~dirty;
  }
};

// Both words change in one CAS. The bits are the whole state, so there is no ABA to guard against.
class ChunkBitmap {
 public:
  [[nodiscard]] FreeUnits load() const {
    const detail::Tagged words = words_.load();
    return {words.value, words.tag};
  }

  // Takes all of `units` and returns those that were dirty, or takes none.
  std::optional<Bits> claim(Bits units, Want want) {
    detail::Tagged seen = words_.load();
    do {
      if ((FreeUnits{seen.value, seen.tag}.matching(want) & units) != units) return std::nullopt;
    } while (!words_.compare_exchange(seen, {seen.value & ~units, seen.tag & ~units}));
    return seen.tag & units;
  }

  // The caller holds `units`. Returns the new state.
  FreeUnits release(Bits units, Contents contents) {
    const Bits dirtied = contents == Contents::kDirty ? units : 0;
    const detail::Tagged seen =
        *update(words_, [=](auto& now) { return now.value |= units, now.tag |= dirtied, true; });
    return {seen.value | units, seen.tag | dirtied};
  }

 private:
  detail::TaggedAtomic words_;
};

}  // namespace lfalloc::pages
