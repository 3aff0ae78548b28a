#include "pool/blocks.hpp"

namespace lfalloc::pool {
namespace {

// The slab that loses its place is usually full. Reading its head after the exchange pairs with
// free_block(), which reads the slot after its CAS: one of the two sees that the slab has free
// blocks and is not current.
void make_current(const Arena& newest, SizeClass size_class, std::byte* base) {
  std::byte* old = newest.current(heap::current_shard(), size_class).exchange(base, kSeqCst);
  if (old == nullptr || old == base) return;
  const Arena* arena = newest.holder_of(old);
  const std::size_t unit = arena->unit_of(old);
  if (arena->stack(unit).state().can_serve(size_class)) arena->partial_slabs(size_class).add(unit);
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

void free_block(const Arena& newest, const Arena& arena, void* block) {
  std::size_t unit = arena.unit_of(block);
  const Extent extent = arena.extent(unit);
  if (extent.use == Extent::kSlabRest) {
    unit -= extent.units;
  } else if (extent.use != Extent::kSlabStart) {
    return arena.free_large(block);
  }
  std::byte* base = arena.start_of(unit);
  slabs::SlabStack stack = arena.stack(unit);
  const SizeClass size_class = stack.state().size_class;
  if (kChecked && (size_class == 0 ||
                   (address_of(block) - address_of(base)) % slabs::block_bytes(size_class) != 0)) {
    report_not_in_pool(block);
  }
  // A current slab is kept when it empties, for the next allocation, until a sweep wants it.
  const Arena::CurrentSlot& current = newest.current(heap::current_shard(), size_class);
  const bool keep = current.load(kSeqCst) == base;
  const slabs::Pushed pushed = stack.push({block, block, 1}, keep);
  if (pushed.emptied && !keep) {
    arena.release_slab(unit, size_class);
  } else if (pushed.before.available() == 0 && current.load(kSeqCst) != base) {
    arena.partial_slabs(size_class).add(unit);
  }
}

}  // namespace lfalloc::pool
