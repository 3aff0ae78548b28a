#include "api/pool/blocks.hpp"

#include <optional>

namespace lfalloc::pool {
namespace {

// Reading the old slab's head after the exchange pairs with free_block(), which reads the slot
// after its push: one of the two sees that the slab has free blocks and is not current.
void make_current(const Arena& newest, SizeClass size_class, std::byte* base) {
  std::byte* old = newest.current(current_shard(), size_class).exchange(base, kSeqCst);
  if (old == nullptr || old == base) return;
  const Arena* arena = newest.holder_of(old);
  arena->release_or_list(arena->unit_of(old));
}

void* pop_partial(const Arena& newest, SizeClass size_class) {
  for (const Arena* arena = &newest; arena != nullptr; arena = arena->older()) {
    while (const std::optional<std::size_t> unit =
               arena->partial_slabs(size_class).remove_lowest()) {
      if (const slabs::Taken taken = arena->stack(*unit).pop(size_class)) {
        make_current(newest, size_class, arena->start_of(*unit));
        return taken.first;
      }
    }
  }
  return nullptr;
}

void* pop_new(const Arena& newest, SizeClass size_class, Search search) {
  for (const Arena* arena = &newest; arena != nullptr; arena = arena->older()) {
    if (const slabs::Taken taken = arena->open_slab(size_class, search)) {
      make_current(newest, size_class, static_cast<std::byte*>(taken.first));
      return taken.first;
    }
  }
  return nullptr;
}

// The last resort: the smallest free block of any class that is large and aligned enough. The loop
// repeats only if another thread got it first.
void* pop_best_fit(const Arena& newest, SizeClass least, std::size_t alignment) {
  for (;;) {
    std::optional<slabs::SlabStack> best;
    SizeClass best_class = slabs::kClassCount;
    for (const Arena* arena = &newest; arena != nullptr; arena = arena->older()) {
      for (std::size_t unit = 0; unit < arena->units(); ++unit) {
        const slabs::SlabState state = arena->stack(unit).state();
        if (state.available() == 0 || state.size_class < least || state.size_class >= best_class ||
            slabs::block_bytes(state.size_class) % alignment != 0) {
          continue;
        }
        best.emplace(arena->stack(unit));
        best_class = state.size_class;
      }
    }
    if (!best) return nullptr;
    if (const slabs::Taken taken = best->pop(best_class)) return taken.first;
  }
}

}  // namespace

void* find_block(const Arena& newest, Request request, Search search) {
  const Geometry& geometry = newest.geometry();
  // A slab is aligned to the unit, and a size that is a multiple of the alignment has such a class.
  const std::size_t rounded = round_up(request.bytes, request.alignment);
  if (rounded > geometry.most_slab_bytes() || request.alignment > geometry.unit_bytes()) {
    for (const Arena* arena = &newest; arena != nullptr; arena = arena->older()) {
      if (void* block = arena->allocate_large(request.bytes, request.alignment, search)) {
        return block;
      }
    }
    return nullptr;
  }
  const SizeClass size_class = slabs::class_for(rounded);
  if (void* block = pop_current(newest, size_class)) return block;
  if (void* block = pop_partial(newest, size_class)) return block;
  if (void* block = pop_new(newest, size_class, search)) return block;
  if (search == Search::kByHints) return nullptr;
  return pop_best_fit(newest, size_class, request.alignment);
}

std::size_t sweep(const Arena& newest) {
  std::size_t released = 0;
  for (const Arena* arena = &newest; arena != nullptr; arena = arena->older()) {
    released += arena->sweep();
  }
  return released;
}

// The thread that has begun to free into a slab usually goes on. If the slab were listed, another
// thread would allocate from it meanwhile, and the two would fight over its head.
[[gnu::noinline]] void adopt_partial_slab(const Arena& newest, std::byte* base,
                                          SizeClass size_class) {
  if (newest.current(current_shard(), size_class).load(kSeqCst) != base) {
    make_current(newest, size_class, base);
  }
}

// A current slab is kept for the next allocation, until a sweep wants it.
[[gnu::noinline]] void release_emptied_slab(const Arena& newest, const Arena& arena,
                                            std::size_t unit, SizeClass size_class) {
  if (newest.current(current_shard(), size_class).load(kSeqCst) != arena.start_of(unit)) {
    arena.release_or_list(unit);
  }
}

}  // namespace lfalloc::pool
