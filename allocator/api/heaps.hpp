// What the calls on heaps share with the library's other calls.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc::api {

// Returns the one before.
HeapHandle set_default_heap(HeapHandle heap);
void destroy_heap(HeapHandle heap);

// For calls into libc that allocate on the library's behalf.
class InProcessHeap {
 public:
  InProcessHeap() : before_(set_default_heap(0)) {}
  InProcessHeap(const InProcessHeap&) = delete;
  InProcessHeap& operator=(const InProcessHeap&) = delete;
  ~InProcessHeap() { set_default_heap(before_); }

 private:
  HeapHandle before_;
};

}  // namespace lfalloc::api
