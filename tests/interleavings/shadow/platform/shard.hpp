// Every thread files its hints in one shard, where they can race.
#pragma once

#include <cstddef>

namespace lfalloc {

inline constexpr std::size_t kShards = 8;

inline std::size_t current_shard() { return 0; }

template <class Visit>
bool any_shard(Visit visit) {
  return visit(current_shard());
}

}  // namespace lfalloc
