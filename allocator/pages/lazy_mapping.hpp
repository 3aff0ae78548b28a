// Tables that are mapped when they are first needed.
#pragma once

#include "pages/mapping.hpp"

namespace lfalloc::pages {

// A zeroed T, which is never unmapped. Null if memory has run out. Racers each map one, and the
// losers unmap theirs.
template <class T>
T* map_once(Atomic<T*>& pointer) {
  T* existing = pointer.load(kAcquire);
  if (existing != nullptr) return existing;
  std::byte* memory = map_bookkeeping(sizeof(T));
  auto* made = reinterpret_cast<T*>(memory);
  if (made == nullptr || pointer.compare_exchange_strong(existing, made, kSeqCst)) return made;
  unmap_bookkeeping(memory, sizeof(T));
  return existing;
}

// One that costs nothing until it is needed.
template <class T>
class LazyMapping {
 public:
  [[nodiscard]] T* peek() const { return pointer_.load(kAcquire); }
  T* get() { return map_once(pointer_); }

 private:
  Atomic<T*> pointer_{nullptr};
};

}  // namespace lfalloc::pages
