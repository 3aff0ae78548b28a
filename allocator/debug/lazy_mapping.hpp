// A table that costs nothing until it is needed.
#pragma once

#include "core/pages/mapping.hpp"

namespace lfalloc::pages {

template <class T>
class LazyMapping {
 public:
  [[nodiscard]] T* peek() const { return pointer_.load(kAcquire); }
  T* get() { return map_once(pointer_); }

 private:
  Atomic<T*> pointer_{nullptr};
};

}  // namespace lfalloc::pages
