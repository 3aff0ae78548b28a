// From a block's address to its size class in one load: the lookup on free's fast path.
#pragma once

#include "core/slabs/size_classes.hpp"

namespace lfalloc::slabs {

// A direct-mapped cache in front of the descriptors, covering 4 GiB. An entry is its unit's number
// plus a key for the class, so one subtraction both checks the entry and gives the key. A slab that
// has lost its entry to another, or lies above 48 bits, is simply found the slow way.
//
// Only the holder of a unit, or of a block in it, sets an entry for it. It is cleared before the
// unit is released. A block's journey to free orders the rest.
class ClassMap {
 public:
  static constexpr size_t kEntries = size_t{1} << 16;
  // A key is the class times this, which the thread cache uses as an offset in words.
  static constexpr size_t kKeyStep = 2;
  static constexpr size_t kKeyLimit = kClassCount * kKeyStep;
  static constexpr size_t kLeastMiss = kEntries / 4;

  // Any address is safe. A miss gives kLeastMiss or more, or 0 in the lowest 64 KiB.
  [[nodiscard]] size_t key_at(const void* address) const {
    const size_t unit = address_of(address) >> pages::kUnitShift;
    return entries_[unit % kEntries].load(kRelaxed) - unit;
  }

  void set(const void* address, SizeClass size_class) {
    if (const std::optional<Entry> entry = entry_for(address, size_class * kKeyStep))
      slot(address).store(*entry, kRelaxed);
  }

  // The same if `is_allowed()`, unless hide() is called meanwhile. That releases what was read.
  template <class IsAllowed>
  void set_if(const void* address, SizeClass size_class, IsAllowed is_allowed) {
    Entry seen = slot(address).load(kAcquire);
    const std::optional<Entry> entry = entry_for(address, size_class * kKeyStep);
    if (!entry || !is_allowed()) return;
    // Another unit's entry may have come back since hide(), and then the CAS succeeds.
    if (slot(address).compare_exchange_strong(seen, *entry, kSeqCst) && !is_allowed())
      hide(address, 0);
  }

  // Leaves an entry that misses, and that differs from the last for another `number`.
  void hide(const void* address, size_t number) {
    const std::optional<Entry> entry = entry_for(address, kLeastMiss + number % kLeastMiss);
    slot(address).store(entry.value_or(0), kRelease);
  }

  void clear(const void* address) {
    if (key_at(address) < kKeyLimit) slot(address).store(0, kRelaxed);
  }

 private:
  using Entry = std::uint32_t;

  static std::optional<Entry> entry_for(const void* address, size_t key) {
    const size_t entry = (address_of(address) >> pages::kUnitShift) + key;
    return entry <= UINT32_MAX ? std::optional(static_cast<Entry>(entry)) : std::nullopt;
  }
  Atomic<Entry>& slot(const void* address) {
    return entries_[(address_of(address) >> pages::kUnitShift) % kEntries];
  }

  std::array<Atomic<Entry>, kEntries> entries_{};
};

inline constinit ClassMap g_class_map;

}  // namespace lfalloc::slabs
