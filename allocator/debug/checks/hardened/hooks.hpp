// The hardened library's hooks, as far as the inline paths use them.
#pragma once

#include "debug/checks/hardened/block_map.hpp"
#include "debug/checks/hardened/header.hpp"

#define LFALLOC_CHECKS_TAG [[gnu::abi_tag("hardened")]]

namespace lfalloc::checks {

inline constexpr const char* kLibraryName = ", hardened build";
inline constexpr bool kHasNoInlineFree = false;
inline constexpr bool kFreeReadsBlock = true;
inline constexpr bool kTestsPoolBlocks = true;
inline constexpr std::size_t kSpareBytes = 4 * kMiB;
constexpr std::size_t slab_tail_bytes(std::size_t /*block_bytes*/) { return 0; }

// For each unit, its Watch. Relaxed: an entry travels with its unit, whose hand-over orders it.
struct ZoneLedger {
  std::array<Atomic<std::uint64_t>, pages::kZoneBytes / pages::kUnitBytes> watches;
};

inline void prepare_links() {
  if (!g_keys.is_ready.load(kAcquire)) choose_secret();
}
inline void store_link(void* block, void* next) { encode_link(block, next); }
inline void* load_link(const void* block) {
  const std::uintptr_t next = decode_link(block);
  if (next == address_of(block)) [[unlikely]] {
    report_write_after_free(block);
  }
  return std::bit_cast<void*>(next);
}
inline void check_link(const void* block) { load_link(block); }
// A damaged block stays on top of its stack, so that whoever pops it meets the damage.
inline std::uintptr_t guess_link(const void* block) { return decode_link(block); }

inline bool looks_live(const void* block, std::size_t key) {
  return g_block_map.starts_block(block, key) && !is_marked_free(block);
}
inline bool try_accept_free(void* block, std::size_t key) {
  if (!looks_live(block, key)) [[unlikely]] {
    return false;
  }
  mark_free(block);
  return true;
}
inline void free_passes_bin(const void* /*block*/, std::size_t /*size_class*/) {}

inline bool looks_intact(const void* block) { return __builtin_expect(is_marked_free(block), 1); }
inline void hand_out_inline(void* block) { wipe_header(block); }
inline void hand_out_cached(void* block, std::size_t /*size_class*/) {
  if (!has_whole_header(block)) report_write_after_free(block);
  wipe_header(block);
}
inline void hand_out_fetched(void* block, std::size_t size_class) {
  hand_out_cached(block, size_class);
}
inline void hand_out_fresh(void* /*block*/, std::size_t /*size_class*/) {}

inline void block_linked_unused(void* block) { mark_free(block); }
inline void block_unlinked(void* block) {
  if (!has_whole_header(block)) report_write_after_free(block);
  g_block_map.forget(block);
}

inline void units_released(pages::Run /*run*/, bool /*dirty*/) {}
inline bool may_purge_gaps() { return true; }

}  // namespace lfalloc::checks
