// The checked library's hooks, as far as they are inline. Every call takes the slow path.
#pragma once

#include "debug/checks/checked/ledger.hpp"
#include "debug/checks/checked/seal.hpp"

#define LFALLOC_CHECKS_TAG [[gnu::abi_tag("checked")]]

namespace lfalloc::checks {

inline constexpr const char* kLibraryName = ", checked build";
inline constexpr bool kHasNoInlineFree = true;
inline constexpr bool kFreeReadsBlock = true;
inline constexpr bool kTestsPoolBlocks = true;
// A write to memory that has been unmapped gets no report.
inline constexpr std::size_t kSpareBytes = 64 * kMiB;

// A bit for each block, if the ledger has no room.
constexpr std::size_t slab_tail_bytes(std::size_t block_bytes) {
  const bool fits = block_bytes * ChunkLedger::kMostBlocks >= pages::kUnitBytes;
  return fits ? 0 : pages::kUnitBytes / sizeof(FreeHeader) / 8;
}

inline void prepare_links() {}
inline void store_link(void* block, void* next) {
  static_cast<FreeHeader*>(block)->link = address_of(next);
  seal(block);
}
inline void check_link(const void* block) {
  if (!is_sealed(block)) report_write_after_free(block);
}
inline void* load_link(const void* block) {
  check_link(block);
  return std::bit_cast<void*>(static_cast<const FreeHeader*>(block)->link);
}
[[gnu::always_inline]] inline std::uintptr_t guess_link(const void* block) {
  return read_racing_word(block);
}

inline bool try_accept_free(void* /*block*/, std::size_t /*key*/) { return false; }
inline bool looks_live(const void* /*block*/, std::size_t /*key*/) { return false; }
inline void free_passes_bin(const void* /*block*/, std::size_t /*size_class*/) {}
inline bool looks_intact(const void* /*block*/) { return false; }
inline void hand_out_inline(void* /*block*/) {}
inline void block_linked_unused(void* /*block*/) {}
inline void block_unlinked(void* /*block*/) {}
inline void large_freed(std::byte* /*run_start*/) {}

}  // namespace lfalloc::checks
