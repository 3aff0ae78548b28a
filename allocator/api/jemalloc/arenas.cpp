#include "api/jemalloc/arenas.hpp"

#include <charconv>

#include "api/jemalloc/snapshot.hpp"

namespace lfalloc::jemalloc {

bool replace_heap(std::size_t arena, bool wants_one) {
  const api::LaterCalls* calls = later_calls();
  if (calls == nullptr) return true;
  g_arena_calls.store(calls, kRelease);
  std::array<char, 16> name{"arena "};
  std::to_chars(&name[sizeof "arena"], &name.back(), arena);
  const HeapHandle heap = wants_one ? calls->create_heap(name.data()) : 0;
  if (wants_one && heap == 0) return false;
  calls->destroy_heap(g_arena_heaps[arena].exchange(heap, kSeqCst));
  outdate_snapshot();
  return true;
}

}  // namespace lfalloc::jemalloc
