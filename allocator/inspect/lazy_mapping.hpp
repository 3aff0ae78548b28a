#pragma once

#include "pages/mapping.hpp"

namespace lfalloc::inspect {

// A zeroed T that costs nothing until it is needed, and is then never unmapped.
template <class T>
class LazyMapping {
 public:
  [[nodiscard]] T* peek() const { return pointer_.load(kAcquire); }

  // Null if memory has run out. Racers each map one, and the losers unmap theirs.
  T* get() {
    T* existing = peek();
    if (existing != nullptr) return existing;
    std::byte* memory = pages::map_bookkeeping(sizeof(T));
    auto* made = reinterpret_cast<T*>(memory);
    if (made == nullptr || pointer_.compare_exchange_strong(existing, made, kSeqCst)) return made;
    pages::unmap_bookkeeping(memory, sizeof(T));
    return existing;
  }

 private:
  Atomic<T*> pointer_{nullptr};
};

}  // namespace lfalloc::inspect
