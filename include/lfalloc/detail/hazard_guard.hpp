// One call's use of a hazard record. Not part of the stable interface.
#pragma once

#include <atomic>
#include <cstddef>
#include <utility>

#include <lfalloc/detail/hazard_domain.hpp>

namespace lfalloc::detail {

// Each store to a hazard is at least a release, and pairs with the load in a scan: what this call
// did to a node comes before the node is freed.
class HazardGuard {
 public:
  // `likely` is a recent, non-null value of what protect() will read. Throws std::bad_alloc.
  HazardGuard(HazardDomain& domain, HazardNode* likely)
      : domain_(domain), record_(domain.borrow(likely)), published_(likely) {}
  HazardGuard(const HazardGuard&) = delete;
  HazardGuard& operator=(const HazardGuard&) = delete;
  ~HazardGuard() { record_.first.store(nullptr, std::memory_order_release); }

  // The node at `source`, or null. It is not freed before the next protect() or the guard's end.
  HazardNode* protect(const Atomic<HazardNode*>& source) noexcept {
    for (;;) {
      HazardNode* node = source.load();
      if (node == published_ || node == nullptr) return node;
      record_.first.store(node);
      published_ = node;
    }
  }

  // Protects a second node, from the moment this call wins a CAS that must come before the node's
  // removal: the remover then sees the hazard through that CAS. Null ends the protection.
  void protect_second(HazardNode* node) noexcept {
    record_.second.store(node, std::memory_order_release);
  }

  // Takes a node of `node_bytes` that this call unlinked and has finished with.
  void retire(HazardNode* node, std::size_t node_bytes) noexcept {
    node->next_retired = std::exchange(record_.retired, node);
    const std::size_t count = ++record_.retired_since_scan;
    if (count >= kScanNodes || count * node_bytes >= kScanBytes) domain_.scan(record_);
  }

 private:
  // A scan reads every record, so it waits for a batch; but large nodes must not pile up.
  static constexpr std::size_t kScanNodes = 64;
  static constexpr std::size_t kScanBytes = 4096;

  HazardDomain& domain_;
  HazardRecord& record_;
  HazardNode* published_;
};

}  // namespace lfalloc::detail
