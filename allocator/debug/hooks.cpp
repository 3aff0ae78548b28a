#include "debug/hooks.hpp"

#include "core/heap/heap.hpp"
#include "debug/adopted_blocks.hpp"
#include "debug/guarding.hpp"
#include "debug/observer.hpp"
#include "debug/trim_request.hpp"
#include "options/options.hpp"

namespace lfalloc::debug {

bool counts_allocations() { return t_watch.watch != Watch::kNone; }

bool watches_blocks() { return guards() != nullptr || observer() != nullptr; }

[[gnu::noinline]] void* allocate(std::size_t size, std::size_t alignment, bool zeroed,
                                 std::size_t size_class, HeapHandle heap) {
  if (t_watch.watch == Watch::kUnknown) start_watching();
  void* block =
      t_watch.calls_until_guard != 0 ? count_towards_guard(size, alignment, zeroed) : nullptr;
  block = adopt_guarded(heap, block);
  if (block == nullptr && size_class == 0 && alignment == 1 && !zeroed && heap == 0) {
    block = heap::try_allocate(size, 1, true);
  }
  if (block == nullptr) block = heap::allocate_unwatched(size, alignment, zeroed, size_class, heap);
  if (block != nullptr) count_allocation(block, size);
  return block;
}

[[gnu::noinline]] bool try_free(void* block) {
  end_sample(block);
  if (block == nullptr || !may_be_guarded(block)) return false;
  if (has_adopted_blocks() && guards()->holds(block)) disown(block);
  return guards()->try_release(block);
}

// A call that has interrupted another in the cache leaves the choice to a later one.
void choose_allocation_path() {
  const bool is_counting = t_watch.sampling || t_watch.calls_until_guard != 0;
  t_watch.watch = is_counting ? Watch::kCounting : Watch::kNone;
  if (cache::try_close_gate()) {
    cache::t_thread.cache->serve_inline(!is_counting && cache::t_thread.heap == 0);
    cache::open_gate();
  } else if (cache::t_thread.cache != nullptr) {
    t_watch.watch = Watch::kUnknown;
  }
}

[[gnu::noinline]] void start_watching() {
  if (!options().loaded.load(kAcquire)) return;
  start_sampling_if_wanted();
  if (guards() == nullptr && wanted_guards() != nullptr) g_guards.store(wanted_guards(), kRelease);
  if (guards() != nullptr) consider_guarding();
  choose_allocation_path();
}

void follow_switches() {
  follow_trim_request();
  follow_profile_switch();
  if (guards() != nullptr) consider_guarding();
}

void give_blocks_back() {
  if (guards() != nullptr) guards()->empty_quarantine();
}

}  // namespace lfalloc::debug
