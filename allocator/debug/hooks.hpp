// All that the core knows of debug/. The checks are chosen when a library is built, and have their
// own hooks. These are for profiles and guards, which are switched on while a program runs. Each
// may be re-entered, and leaves errno alone unless it fails to allocate.
#pragma once

#include "core/pages/descriptor.hpp"
#include "debug/checks/hooks.hpp"

namespace lfalloc::debug {

// Whether the thread counts its allocations. Then allocate() is to serve them.
bool counts_allocations();
// `size_class` is 0 unless the caller has chosen it.
void* allocate(std::size_t size, std::size_t alignment, bool zeroed, std::size_t size_class,
               HeapHandle heap);

// Whether any block may be sampled or guarded. Such a block is not in the class map, or else the
// library has no inline free, so the inline paths need no test for it.
bool watches_blocks();
// True if it was a guarded block, and so is dealt with. Any address is safe.
bool try_free(void* block);

// A guarded block is not the core's. The last two are for one of those.
bool is_guarded(const void* block);
std::size_t guarded_size(const void* block);
void* reallocate_guarded(void* block, std::size_t size, std::size_t alignment);

// For a block that realloc does not simply allocate and free.
std::byte* resize_large(pages::Descriptor& descriptor, std::size_t size, std::size_t alignment);
void end_sample(const void* block);
// For all the blocks of a slab, whose heap is being destroyed.
void end_samples(std::byte* slab, std::size_t size_class);
void count_allocation(const void* block, std::size_t size);

// When a thread has got its cache; on any slow path now and then; and before a trim.
void start_watching();
void follow_switches();
void give_blocks_back();

}  // namespace lfalloc::debug
