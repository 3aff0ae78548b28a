// Blocks that free has to look at. The inline paths leave a unit alone while any block that starts
// in it is watched, because it has no entry in the class map.
#pragma once

#include "core/pages/zone.hpp"
#include "core/slabs/class_map.hpp"

namespace lfalloc::debug {

inline constexpr std::uint32_t kEverWatched = 1 << 16;

// The caller holds the block, which may be of any kind.
inline void watch_block(const void* block) {
  const std::uint32_t before =
      pages::descriptor_at(block).watched.fetch_add(kEverWatched + 1, kRelaxed);
  slabs::g_class_map.hide(block, before / kEverWatched);
}

inline void unwatch_block(const void* block) {
  pages::descriptor_at(block).watched.fetch_sub(1, kRelaxed);
}

// Any address is safe.
[[gnu::noinline]] inline bool has_watched_blocks(const void* address) {
  const pages::Descriptor* descriptor = pages::find_descriptor(address);
  return descriptor != nullptr && descriptor->watched.load(kRelaxed) % kEverWatched != 0;
}

}  // namespace lfalloc::debug
