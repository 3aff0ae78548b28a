// Hazard pointers for one container. Not part of the stable interface.
//
// A call borrows a record for its own duration. Nothing belongs to a thread or a module, so there
// is nothing to do at first use, thread exit or dlclose, and a nested call just borrows another
// record.
//
// A reader publishes a node and then checks that it is still linked; a remover unlinks it and then
// reads the hazards. All four steps are sequentially consistent, so one of the two sees the other.
#pragma once

#include <atomic>
#include <cstddef>
#include <utility>

#include <lfalloc/detail/atomic.hpp>
#include <lfalloc/detail/node_memory.hpp>

namespace lfalloc::detail {

struct HazardNode {
  Atomic<HazardNode*> next{nullptr};
  HazardNode* next_retired = nullptr;  // Apart from `next`, which stalled threads may still use.
};

struct HazardRecord {
  // Seldom written, and read by every call that looks for its record.
  Atomic<HazardRecord*> next{nullptr};
  Atomic<void*> last_thread{nullptr};  // A hint that keeps the line below in one core's cache.

  // Null exactly while the record is free, so one CAS both borrows it and publishes a hazard.
  alignas(kContainerLineBytes) Atomic<HazardNode*> first{nullptr};
  Atomic<HazardNode*> second{nullptr};

  // The borrower's alone. Length = those that the last scan found protected + retired_since_scan.
  HazardNode* retired = nullptr;
  std::size_t retired_since_scan = 0;
};

class HazardDomain {
 public:
  constexpr HazardDomain() noexcept = default;
  HazardDomain(const HazardDomain&) = delete;
  HazardDomain& operator=(const HazardDomain&) = delete;
  ~HazardDomain() {
    for (HazardRecord* record = &records_; record != nullptr;) {
      // One that is still borrowed lost its thread in a fork, perhaps in the middle of a scan.
      if (record->first.load() == nullptr) free_retired(record->retired);
      HazardRecord* done = std::exchange(record, record->next.load());
      if (done != &records_) free_nodes(done);
    }
  }

  // A record whose first hazard is `node`, which is not null. Throws std::bad_alloc.
  HazardRecord& borrow(HazardNode* node) {
    void* thread = __builtin_thread_pointer();
    for (HazardRecord* record = &records_; record != nullptr; record = record->next.load()) {
      if (record->last_thread.load(std::memory_order_relaxed) != thread) continue;
      if (try_borrow(*record, node)) return *record;
    }
    HazardRecord& record = borrow_any(node);
    record.last_thread.store(thread, std::memory_order_relaxed);
    return record;
  }

  // Frees the nodes retired in `own` that no other record protects.
  [[gnu::noinline]] void scan(HazardRecord& own) noexcept {
    HazardNode* unprotected = std::exchange(own.retired, nullptr);
    for (HazardRecord* record = &records_; record != nullptr; record = record->next.load()) {
      if (record == &own) continue;
      move_if_listed(record->first.load(), unprotected, own.retired);
      move_if_listed(record->second.load(), unprotected, own.retired);
    }
    own.retired_since_scan = 0;
    free_retired(unprotected);
  }

 private:
  static bool try_borrow(HazardRecord& record, HazardNode* node) noexcept {
    HazardNode* none = nullptr;
    return record.first.compare_exchange_strong(none, node);
  }

  // Passing a record takes another call that holds it, and new ones go at the end. So the list is
  // never longer than the number of callers.
  [[gnu::noinline]] HazardRecord& borrow_any(HazardNode* node) {
    HazardRecord* record = &records_;
    while (!try_borrow(*record, node)) {
      HazardRecord* next = record->next.load();
      if (next == nullptr) {
        auto* fresh = ::new (allocate_nodes<HazardRecord>(1)) HazardRecord{.first{node}};
        if (record->next.compare_exchange_strong(next, fresh)) return *fresh;
        free_nodes(fresh);
      }
      record = next;
    }
    return *record;
  }

  // Only compares `node`: a hazard that is yet to be checked may point at freed memory.
  static void move_if_listed(HazardNode* node, HazardNode*& from, HazardNode*& to) noexcept {
    if (node == nullptr) return;
    for (HazardNode** link = &from; *link != nullptr; link = &(*link)->next_retired) {
      if (*link != node) continue;
      HazardNode* found = std::exchange(*link, (*link)->next_retired);
      found->next_retired = std::exchange(to, found);
      return;
    }
  }

  static void free_retired(HazardNode* node) noexcept {
    while (node != nullptr) free_nodes(std::exchange(node, node->next_retired));
  }

  HazardRecord records_;  // The first is built in, so a pop that overlaps no call needs no memory.
};

}  // namespace lfalloc::detail
