// The blocks that a pool passes on from its upstream resource, and must find again in release().
#pragma once

#include <lfalloc/detail/tagged_stack.hpp>

#include "core/platform/base.hpp"

namespace lfalloc::pool {

// A record lives in an arena and is never freed, only vacated, so no list has to drop a middle
// element. The block ends in a pointer to its record.
struct OversizedRecord : detail::StackLink {
  // Null while vacant. The block's holder writes these three.
  void* block = nullptr;
  std::size_t bytes = 0;
  std::size_t alignment = 0;
  OversizedRecord* next_of_all = nullptr;
};

class OversizedRecords {
 public:
  // A new record, which the caller goes on holding.
  void enrol(OversizedRecord& record) {
    record.next_of_all = all_.load(kRelaxed);
    while (!all_.compare_exchange_weak(record.next_of_all, &record, kRelease, kRelaxed)) {
    }
  }

  void vacate(OversizedRecord& record) {
    record.block = nullptr;
    vacant_.push(record);
  }

  OversizedRecord* take_vacant() { return static_cast<OversizedRecord*>(vacant_.pop()); }

  [[nodiscard]] const OversizedRecord* first() const { return all_.load(kAcquire); }

 private:
  detail::TaggedStack<> vacant_;
  Atomic<OversizedRecord*> all_{nullptr};
};

}  // namespace lfalloc::pool
