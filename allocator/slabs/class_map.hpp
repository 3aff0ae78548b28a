// From a block's address to its size class in one load: the lookup on free's fast path.
#pragma once

#include <array>

#include "slabs/size_classes.hpp"

namespace lfalloc::slabs {

// A direct-mapped cache in front of the descriptors, covering 4 GiB. An entry is its unit's number
// plus a key for the class, so one subtraction both checks the entry and gives the key. A slab that
// has lost its entry to another, or lies above 48 bits, is simply found the slow way.
//
// Only the holder of a unit, or of a block in it, sets an entry for it. It is cleared before the
// unit is released. A block's journey to free orders the rest.
class ClassMap {
 public:
  static constexpr std::size_t kEntries = std::size_t{1} << 16;
  // A key is the class times this, which the thread cache uses as an offset in words.
  static constexpr std::size_t kKeyStep = 2;
  static constexpr std::size_t kKeyLimit = kClassCount * kKeyStep;

  // Any address is safe. A miss gives kEntries - kKeyLimit or more, or 0 in the lowest 64 KiB.
  [[nodiscard]] std::size_t key_at(const void* address) const {
    const std::size_t unit = address_of(address) >> pages::kUnitShift;
    return entries_[unit % kEntries].load(kRelaxed) - unit;
  }

  void set(const void* address, SizeClass size_class) {
    const std::size_t unit = address_of(address) >> pages::kUnitShift;
    const std::size_t entry = unit + size_class * kKeyStep;
    if (entry <= UINT32_MAX)
      entries_[unit % kEntries].store(static_cast<std::uint32_t>(entry), kRelaxed);
  }

  void clear(const void* address) {
    if (key_at(address) >= kKeyLimit) return;
    entries_[(address_of(address) >> pages::kUnitShift) % kEntries].store(0, kRelaxed);
  }

 private:
  std::array<Atomic<std::uint32_t>, kEntries> entries_{};
};

inline constinit ClassMap g_class_map;

}  // namespace lfalloc::slabs
