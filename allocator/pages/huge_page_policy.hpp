// When memory gets huge pages. Pure policy: the caller supplies the evidence and asks the kernel.
#pragma once

#include "pages/geometry.hpp"

namespace lfalloc::pages {

// A huge page is resident in full after one touch, so it is used only where the program has been
// seen to use all that it asks for. Slabs get them once the program has filled many new ones. Large
// blocks get them on trust, which lasts for a few, and is renewed by one that turns out written.
//
// Any thread may call any method. A lost update only makes one decision a little off.
class alignas(kCacheLine) HugePagePolicy {
 public:
  // At 8 MiB, programs with heaps of about that size took half as long again.
  static constexpr std::size_t kLeastFilledUnits = kHugePageUnits;
  static constexpr std::size_t kFullTrust = 8;
  // Each offer may cut a mapping into three.
  static constexpr std::size_t kMostOffers = 1024;

  void note_filled(std::size_t units) {
    if (!slabs_may_have_them()) filled_units_.store(filled_units_.load(kRelaxed) + units, kRelaxed);
  }
  void note_heap_size(std::size_t used) {
    if (used < filled_units_.load(kRelaxed)) filled_units_.store(used, kRelaxed);
  }
  [[nodiscard]] bool slabs_may_have_them() const {
    return filled_units_.load(kRelaxed) >= kLeastFilledUnits;
  }

  [[nodiscard]] bool has_trust() const { return trust_.load(kRelaxed) != 0; }
  // Evidence costs page faults, so none is gathered while trust lasts.
  [[nodiscard]] bool wants_evidence() const { return trust_.load(kRelaxed) <= kFullTrust / 4; }
  void note_written_block() { trust_.store(kFullTrust, kRelaxed); }

  bool begin_offer() {
    if (!has_trust() || offers_.load(kRelaxed) >= kMostOffers) return false;
    trust_.store(excess(trust_.load(kRelaxed), 1), kRelaxed);
    offers_.fetch_add(1, kRelaxed);
    return true;
  }
  void end_offer() { offers_.fetch_sub(1, kRelaxed); }

 private:
  Atomic<std::size_t> filled_units_{0};
  Atomic<std::size_t> trust_{kFullTrust};
  Atomic<std::size_t> offers_{0};
};

inline constinit HugePagePolicy g_huge_page_policy;

}  // namespace lfalloc::pages
