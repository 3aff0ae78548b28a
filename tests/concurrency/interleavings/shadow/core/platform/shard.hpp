// A scenario chooses each call's shard. By default all threads share one, where their hints race.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

#include "support/model/model.hpp"

namespace lfalloc {

// Two are enough to race, and each further one would lengthen every walk over the shards.
inline constexpr std::size_t kShards = 2;

// By the model's thread.
inline std::array<std::size_t, 4> g_chosen_shards{};
inline std::size_t g_shards_in_use = 1;

inline std::size_t current_shard() { return g_chosen_shards.at(model::this_thread()); }

inline void choose_shard(std::size_t shard) {
  g_chosen_shards.at(model::this_thread()) = shard;
  g_shards_in_use = std::max(g_shards_in_use, shard + 1);
}

template <class Visit>
bool any_shard(Visit visit) {
  for (std::size_t step = 0; step < g_shards_in_use; ++step) {
    if (visit((current_shard() + step) % g_shards_in_use)) return true;
  }
  return false;
}

}  // namespace lfalloc
