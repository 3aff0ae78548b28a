// Threads are dealt into shards, so that those running at one time seldom write the same line.
#pragma once

#include <algorithm>

#include "core/platform/base.hpp"

namespace lfalloc {

inline constexpr size_t kShards = 8;

inline constinit Atomic<size_t> g_threads_seen{0};

// 1 + the shard, or 0 before the first call.
inline constinit thread_local std::uint8_t t_shard_number = 0;

[[gnu::noinline]] inline size_t assign_shard() {
  const size_t shard = g_threads_seen.fetch_add(1, kSeqCst) % kShards;
  t_shard_number = static_cast<std::uint8_t>(shard + 1);
  return shard;
}

inline size_t current_shard() {
  const size_t number = t_shard_number;
  return number != 0 ? number - 1 : assign_shard();
}

// Calls `visit(shard)` until it returns true: the caller's own, and then the others that are in
// use.
template <class Visit>
bool any_shard(Visit visit) {
  const size_t own = current_shard();
  const size_t in_use = std::min(g_threads_seen.load(kSeqCst), kShards);
  size_t shard = own;
  do {
    if (visit(shard)) return true;
    shard = shard + 1 < in_use ? shard + 1 : 0;
  } while (shard != own);
  return false;
}

}  // namespace lfalloc
