// A set of chunks, kept as hints on two levels: groups of zones, and the chunks of a zone.
#pragma once

#include "core/pages/zone.hpp"

namespace lfalloc::pages {

// For each set, the groups that may hold a member.
alignas(kCacheLine) inline constinit SetHints g_group_hints{};

// Each shard has its own part of every set. A thread adds to its own and searches that first, so it
// mostly gets back the chunks that it used. A chunk is in the set if it is in any part.
class ChunkSet {
 public:
  explicit ChunkSet(size_t index, size_t shard = current_shard()) : index_(index), shard_(shard) {}

  // From the bottom up, so that whoever finds the upper hint finds the lower one.
  void add(Chunk chunk) const {
    chunk.zone->chunk_hints[shard_][index_].set(chunk.index);
    g_group_hints[shard_][index_].set(group_of(chunk.zone->start));
  }

  // The caller then looks at the chunk again, and adds it back if it still belongs.
  void remove(Chunk chunk) const { chunk.zone->chunk_hints[shard_][index_].clear(chunk.index); }

  [[nodiscard]] bool looks_empty() const { return g_group_hints[shard_][index_].load() == 0; }

  // Calls `visit(Chunk)` until it returns true. Each level is read once, so the search is bounded.
  // High addresses come first unless `kRising`: they were mapped first, so the youngest chunks
  // drain.
  template <bool kRising = false, class Visit>
  bool any(Visit visit) const {
    HintWord& summary = g_group_hints[shard_][index_];
    for (Bits groups = summary.load(); groups != 0;) {
      const size_t group = kRising ? lowest_bit(groups) : highest_bit(groups);
      groups ^= bit(group);
      for (Zone* zone = first_zone(group); zone != nullptr; zone = zone->next_in_group) {
        for (Bits chunks = zone->chunk_hints[shard_][index_].load(); chunks != 0;) {
          const Chunk chunk{zone, kRising ? lowest_bit(chunks) : highest_bit(chunks)};
          chunks ^= bit(chunk.index);
          if (visit(chunk)) return true;
        }
      }
      if (!has_member_in(group) && summary.clear(group) && has_member_in(group)) summary.set(group);
    }
    return false;
  }

 private:
  friend Inspector;

  [[nodiscard]] bool has_member_in(size_t group) const {
    for (Zone* zone = first_zone(group); zone != nullptr; zone = zone->next_in_group) {
      if (zone->chunk_hints[shard_][index_].load() != 0) return true;
    }
    return false;
  }

  size_t index_;
  size_t shard_;
};

}  // namespace lfalloc::pages
