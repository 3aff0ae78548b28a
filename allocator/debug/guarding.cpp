#include "debug/guarding.hpp"

#include <cerrno>
#include <cstring>

#include "core/heap/heap.hpp"
#include "debug/adopted_blocks.hpp"
#include "debug/observer.hpp"

namespace lfalloc::debug {

[[gnu::noinline]] void consider_guarding() {
  if (t_watch.calls_until_guard == 0) t_watch.calls_until_guard = guards()->next_countdown();
  if (t_watch.watch != Watch::kUnknown) choose_allocation_path();
}

bool is_guarded(const void* block) { return may_be_guarded(block) && guards()->holds(block); }

std::size_t guarded_size(const void* block) { return guards()->size_of(block); }

// A signal handler may have ended the countdown since the caller looked.
[[gnu::noinline]] void* count_towards_guard(std::size_t size, std::size_t alignment, bool zeroed) {
  const std::size_t left = excess(t_watch.calls_until_guard, 1);
  t_watch.calls_until_guard = left;
  if (left != 0) return nullptr;
  void* block = guards()->allocate(size, alignment,
                                   zeroed ? Guards::Purpose::kZeroed : Guards::Purpose::kPlain);
  consider_guarding();
  return block;
}

void* adopt_guarded(HeapHandle heap, void* block) {
  if (heap == 0 || block == nullptr || try_adopt(heap, block, guarded_size(block))) return block;
  guards()->try_release(block);
  return nullptr;
}

HeapHandle heap_of_any(const void* block) {
  if (!is_guarded(block)) return heap::heap_of(block);
  const Member* member = adopted_member(block);
  return member != nullptr ? member->handle() : 0;
}

// A short block always moves, so that a pointer to its old place is caught. Doing that to a long
// one would make resizing in small steps take quadratic time.
[[gnu::noinline]] void* reallocate_guarded(void* block, std::size_t size, std::size_t alignment) {
  const std::size_t old_size = guards()->size_of(block);
  const bool is_long = std::min(size, old_size) >= pages::kUnitBytes;
  const bool may_stay = heap::is_aligned(block, alignment);
  Member* member = adopted_member(block);
  const HeapHandle heap = member != nullptr ? member->handle() : 0;
  const auto resize = [=] { return guards()->try_resize(block, size); };
  if (is_long && may_stay &&
      (member != nullptr ? heap::resize_member(*member, size, resize) : resize()))
    return block;
  const int saved = errno;
  void* moved = is_long ? guards()->allocate(size, alignment, Guards::Purpose::kResized) : nullptr;
  moved = adopt_guarded(heap, moved);
  if (moved == nullptr) {
    moved = is_long ? heap::allocate_unwatched(size, alignment, false, 0, heap)
                    : heap::allocate_from(heap, size, alignment, false);
  }
  if (is_long && moved != nullptr) count_allocation(moved, size);
  if (moved == nullptr && (size > old_size || !may_stay)) return nullptr;
  errno = saved;
  if (moved == nullptr) return block;
  std::memcpy(moved, block, std::min(size, old_size));
  heap::deallocate_slowly(block);
  return moved;
}

}  // namespace lfalloc::debug
