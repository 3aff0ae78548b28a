// The calls behind liblfalloc_jemalloc.so.
#include "api/add_on_calls.hpp"

#include <cstring>

#include "api/background_purger.hpp"
#include "api/c_calls.hpp"
#include "api/heaps.hpp"
#include "core/large/large.hpp"
#include "core/platform/zeroing.hpp"
#include "debug/guarding.hpp"
#include "debug/inspect/census_text.hpp"
#include "debug/nominal_size.hpp"
#include "debug/observer.hpp"
#include "debug/process_malloc.hpp"

namespace lfalloc::api::add_on {
namespace {

pages::Descriptor* unguarded_large(const void* block) {
  return debug::is_guarded(block) ? nullptr : large::find_large(block);
}

// A large block is longer than was asked for, by an amount that depends on its address.
void* limit_to(void* block, std::size_t nominal) {
  if (pages::Descriptor* descriptor = block != nullptr ? unguarded_large(block) : nullptr) {
    descriptor->usable_bytes.store(nominal, kRelaxed);
    if (Member* member = descriptor->member.load(kRelaxed))
      heap::resize_member(*member, nominal, [] { return true; });
  }
  return block;
}

void clear_growth(void* block, std::size_t old_size, std::size_t size) {
  if (size > old_size) clear_used_pages(static_cast<std::byte*>(block) + old_size, size - old_size);
}

bool takes_tightest_class(std::size_t size, std::size_t alignment) {
  return heap::is_for_slab(size, alignment) && !debug::guards_every_block();
}

void* allocate_in(HeapHandle heap, std::size_t size, std::size_t alignment, bool zeroed) {
  if (takes_tightest_class(size, alignment)) [[likely]] {
    const slabs::SizeClass size_class = slabs::tightest_class(size, alignment);
    const auto allocate = debug::counts_allocations() ? debug::allocate : heap::allocate_unwatched;
    return allocate(slabs::block_bytes(size_class), alignment, zeroed, size_class, heap);
  }
  size = debug::nominal_size(size, alignment);
  return limit_to(zeroed ? allocate_wholly_zeroed(heap, size, alignment)
                         : heap::allocate_from(heap, size, alignment, false),
                  size);
}

void* allocate(std::size_t size, std::size_t alignment, bool zeroed) {
  return allocate_in(heap::t_thread.heap, size, alignment, zeroed);
}

void* move(HeapHandle heap, void* block, std::size_t kept, std::size_t nominal,
           std::size_t alignment, bool zeroed) {
  void* moved = allocate_in(heap, nominal, alignment, zeroed);
  if (moved == nullptr) return nullptr;
  std::memcpy(moved, block, std::min(kept, nominal));
  lfalloc_free(block);
  return moved;
}

void* reallocate_in(HeapHandle heap, void* block, std::size_t size, std::size_t alignment,
                    bool zeroed) {
  const std::size_t old_size = heap::usable_size(block);
  const std::size_t nominal = debug::nominal_size(size, alignment);
  if (nominal == old_size && heap::is_aligned(block, alignment)) return block;
  if (takes_tightest_class(size, alignment) || debug::heap_of_any(block) != heap) {
    return move(heap, block, old_size, nominal, alignment, zeroed);
  }
  void* resized = heap::reallocate_aligned(block, nominal, alignment);
  if (resized == nullptr) return nullptr;
  limit_to(resized, nominal);
  // The room that realloc leaves for growth cannot be hidden in a guarded block or a slab.
  if (heap::usable_size(resized) != nominal) {
    if (void* moved = move(heap, resized, old_size, nominal, alignment, zeroed)) return moved;
  }
  if (zeroed) clear_growth(resized, old_size, heap::usable_size(resized));
  return resized;
}

void* reallocate(void* block, std::size_t size, std::size_t alignment, bool zeroed) {
  return reallocate_in(debug::heap_of_any(block), block, size, alignment, zeroed);
}

// Only a large block can change its size, and it stays large.
std::size_t resize(void* block, std::size_t least, std::size_t most, bool zeroed) {
  const std::size_t old_size = heap::usable_size(block);
  pages::Descriptor* descriptor = unguarded_large(block);
  if (descriptor == nullptr || old_size <= slabs::kMostSlabBytes) return old_size;
  const std::size_t at_hand = std::min(most, large::large_bytes(*descriptor));
  for (const std::size_t wanted : {most, std::max(least, at_hand)}) {
    const std::size_t size = debug::nominal_size(std::max(wanted, slabs::kMostSlabBytes + 1), 1);
    if (size == old_size) break;
    // mremap may move a huge block that grows.
    if (size > large::large_bytes(*descriptor) && large::is_huge(*descriptor)) continue;
    if (heap::resize_in_units(*descriptor, size, 1) == nullptr) continue;
    limit_to(block, size);
    if (zeroed) clear_growth(block, old_size, size);
    return size;
  }
  return old_size;
}

bool attach() {
  if (!debug::is_process_malloc()) return false;
  debug::g_keeps_nominal_sizes.store(true, kRelaxed);
  debug::g_counts_usable_sizes.store(true, kRelaxed);
  return true;
}

ClassShape class_shape(std::size_t number) {
  const slabs::Shape shape = slabs::kShapes[slabs::kClassesBySize[number]];
  return {shape.block_bytes, shape.units * pages::kUnitBytes, shape.capacity};
}

lfalloc_stats take_census(HeapCalls::ClassSink sink) {
  const inspect::Census census;
  for (std::size_t number = 0; number < slabs::kClassesBySize.size(); ++number) {
    sink(number, census.of_class(slabs::kClassesBySize[number]));
  }
  return census.totals();
}

std::size_t count_heap(HeapHandle heap, LaterCalls::ClassSink sink, void* context) {
  const inspect::HeapContents contents = inspect::count_contents(heap);
  for (std::size_t number = 0; number < slabs::kClassesBySize.size(); ++number) {
    const auto [slabs, live_blocks] = contents.classes[slabs::kClassesBySize[number]];
    sink(context, number, slabs, live_blocks);
  }
  return contents.lone_bytes;
}

Glance glance() {
  const pages::Totals units = pages::g_usage.totals();
  return {units.used * pages::kUnitBytes, units.dirty * pages::kUnitBytes, os::milliseconds()};
}

void describe(int format, HeapCalls::TextSink sink, std::intptr_t context) {
  std::array<char, 256> buffer;
  inspect::Writer out(buffer, context, sink);
  inspect::describe_statistics(format, out);
  out.flush();
}

constexpr HeapCalls kCalls{
    .blocks = {debug::nominal_size, allocate, reallocate, resize, heap::usable_size, lfalloc_free},
    .attach = attach,
    .class_count = slabs::kClassesBySize.size(),
    .class_shape = class_shape,
    .take_census = take_census,
    .glance = glance,
    .describe = describe,
    .page_size = os::page_size,
    .has_thread_caches = [] { return options().thread_cache.load(kRelaxed); },
    .has_background_purger = [] { return options().background_purge.load(kRelaxed); },
    .flush_own_cache = cache::flush_own_cache,
    .purge_if_due = [] { heap::see_to_upkeep(); },
    .purge = heap::trim};

constexpr LaterCalls kLaterCalls{
    .earlier = &kCalls,
    .allocate = allocate_in,
    .reallocate = reallocate_in,
    .create_heap = [](const char* name) { return heap::create_heap(name, SIZE_MAX); },
    .destroy_heap = api::destroy_heap,
    .heap_of = debug::heap_of_any,
    .count_heap = count_heap,
    .map_once = pages::map_once<std::byte>,
    .purger_runs = has_purger,
    .switch_purger = [](bool on) { return on ? lfalloc_purger_start() : lfalloc_purger_stop(); }};
static_assert(kCalls.class_count <= HeapCalls::kMostClasses);

}  // namespace
}  // namespace lfalloc::api::add_on

const lfalloc::api::HeapCalls* lfalloc_detail_add_on_calls() noexcept {
  return &lfalloc::api::add_on::kCalls;
}

const lfalloc::api::LaterCalls* lfalloc_detail_add_on_later_calls() noexcept {
  return &lfalloc::api::add_on::kLaterCalls;
}
