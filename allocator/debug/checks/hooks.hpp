// Where the allocator lets misuse be checked for. Each library is one choice of these hooks:
//
//   basic/     the default: only what costs nothing measurable
//   hardened/  encoded links, a mark in each free block, and a test for a block's start
//   checked/   a bit for each live block, and poison in all free memory
//
// A hook that finds misuse reports it and aborts. None waits, and each may be re-entered.
#pragma once

#include "core/pages/geometry.hpp"

namespace lfalloc::pages {
struct Zone;
}

namespace lfalloc::checks {

// The link in the first word of a free block. prepare_links() comes before the first is stored.
void prepare_links();
void store_link(void* block, void* next);
void* load_link(const void* block);
// For a link that is about to be dropped or overwritten without being followed.
void check_link(const void* block);
// For a block which another thread may have taken. It reads the word once, and reports nothing.
std::uintptr_t guess_link(const void* block);

// A pointer from the program. `key` is the class map's, and may be 0. The first two are the inline
// paths' tests: if one says no, the slow path follows and asks the hook below it.
bool try_accept_free(void* block, std::size_t key);
bool looks_live(const void* block, std::size_t key);
void accept_free(void* block, std::size_t size_class);
void require_live(const void* block, std::size_t size_class);
// A block that the inline path has accepted does not go into its bin.
void free_passes_bin(const void* block, std::size_t size_class);

// A block for the program, before it is zeroed. The first two are for the inline path, which
// leaves a block that does not look intact to the others. A fetched block has taken a long way,
// such as a refill, and a fresh one has never been free.
bool looks_intact(const void* block);
void hand_out_inline(void* block);
void hand_out_cached(void* block, std::size_t size_class);
void hand_out_fetched(void* block, std::size_t size_class);
void hand_out_fresh(void* block, std::size_t size_class);

// A block joins a list without the program having freed it, or leaves one to lie dormant.
void block_linked_unused(void* block);
void block_unlinked(void* block);

// The caller holds the slab. `fresh` blocks at its end were never carved.
void slab_opened(std::byte* slab, std::size_t size_class);
// Before slab_retired(), if its heap is being destroyed: the live blocks are freed.
void slab_dropped(std::byte* slab, std::size_t size_class, std::size_t fresh);
void slab_retired(std::byte* slab, std::size_t size_class, std::size_t fresh);

// The caller holds the units.
void large_freed(std::byte* run_start);
void units_claimed(pages::Run run);
void units_released(pages::Run run, bool dirty);

// For the diagnosis of a bad pointer: whether a block was freed here, in a unit that is not in use.
bool was_freed_at(pages::Zone& zone, const void* address);

// Whether free blocks may lose their pages while their slab is in use.
bool may_purge_gaps();

}  // namespace lfalloc::checks

// Each also defines:
//
//   kLibraryName        what LFALLOC_VERBOSE adds to the version
//   kHasNoInlineFree    whether every free takes the slow path, which red zones need
//   kFreeReadsBlock     whether a freed block is in the processor's cache already
//   kTestsPoolBlocks    whether an owning pool tests that a pointer is a block's start
//   kSpareBytes         how much free address space stays mapped
//   slab_tail_bytes()   room at a slab's end
//   ZoneLedger          room in each zone
//   LFALLOC_CHECKS_TAG  part of a name that the inline paths call, so that members of two static
//                       libraries with different checks cannot be linked into one heap
#if defined(LFALLOC_CHECKED)
#include "debug/checks/checked/hooks.hpp"
#elif defined(LFALLOC_HARDENED)
#include "debug/checks/hardened/hooks.hpp"
#else
#include "debug/checks/basic/hooks.hpp"
#endif
