// The default library's hooks. The inline paths have none, and links are plain pointers.
#pragma once

#define LFALLOC_CHECKS_TAG

namespace lfalloc::checks {

inline constexpr const char* kLibraryName = "";
inline constexpr bool kHasNoInlineFree = false;
inline constexpr bool kFreeReadsBlock = false;
inline constexpr bool kTestsPoolBlocks = false;
inline constexpr std::size_t kSpareBytes = 4 * kMiB;
constexpr std::size_t slab_tail_bytes(std::size_t /*block_bytes*/) { return 0; }
struct ZoneLedger {};

inline void prepare_links() {}
inline void store_link(void* block, void* next) { __builtin_memcpy(block, &next, sizeof next); }
inline void* load_link(const void* block) {
  void* next = nullptr;
  __builtin_memcpy(&next, block, sizeof next);
  return next;
}
inline void check_link(const void* /*block*/) {}
[[gnu::always_inline]] inline std::uintptr_t guess_link(const void* block) {
  return read_racing_word(block);
}

inline bool try_accept_free(void* /*block*/, std::size_t /*key*/) { return true; }
inline bool looks_live(const void* /*block*/, std::size_t /*key*/) { return true; }
inline bool looks_intact(const void* /*block*/) { return true; }
inline void hand_out_inline(void* /*block*/) {}
inline void hand_out_cached(void* /*block*/, std::size_t /*size_class*/) {}
inline void hand_out_fresh(void* /*block*/, std::size_t /*size_class*/) {}
inline void block_linked_unused(void* /*block*/) {}
inline void block_unlinked(void* /*block*/) {}
inline void slab_opened(std::byte* /*slab*/, std::size_t /*size_class*/) {}
inline void slab_dropped(std::byte* /*slab*/, std::size_t /*size_class*/, std::size_t /*fresh*/) {}
inline void slab_retired(std::byte* /*slab*/, std::size_t /*size_class*/, std::size_t /*fresh*/) {}
inline void large_freed(std::byte* /*run_start*/) {}
inline void units_claimed(pages::Run /*run*/) {}
inline void units_released(pages::Run /*run*/, bool /*dirty*/) {}
inline bool was_freed_at(pages::Zone& /*zone*/, const void* /*address*/) { return false; }
inline bool may_purge_gaps() { return true; }

}  // namespace lfalloc::checks
