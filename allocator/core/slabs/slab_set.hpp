// A set of slabs, kept as hints: a bit for each slab of a chunk, under a set of chunks.
#pragma once

#include "core/pages/chunk_set.hpp"
#include "core/slabs/slab.hpp"

namespace lfalloc::slabs {

// A bitmap rather than a list, so that a slab can leave from the middle. The slab's head decides
// whether it still belongs.
class SlabSet {
 public:
  SlabSet(size_t index, size_t shard) : index_(index), chunks_(pages::kRunSets + index, shard) {}

  [[nodiscard]] bool looks_empty() const { return chunks_.looks_empty(); }
  [[nodiscard]] bool contains(Slab slab) const {
    return (hints(slab.chunk()).load() & bit(slab.unit())) != 0;
  }
  void forget(Slab slab) const { hints(slab.chunk()).clear(slab.unit()); }
  void add(Slab slab) const {
    hints(slab.chunk()).set(slab.unit());
    chunks_.add(slab.chunk());
  }

  // Takes slabs out and calls `visit(Slab)` for each, until that returns true.
  template <class Visit>
  bool drain(Visit visit) const {
    return chunks_.any([&](pages::Chunk chunk) {
      pages::HintWord& word = hints(chunk);
      for (Bits rest = word.load(); rest != 0; rest &= rest - 1) {
        if (word.clear(lowest_bit(rest)) && visit(Slab(chunk, lowest_bit(rest)))) return true;
      }
      return drop_if_empty(chunk), false;
    });
  }

 private:
  friend Inspector;

  [[nodiscard]] pages::HintWord& hints(pages::Chunk chunk) const {
    return chunk.units().slab_hints[index_];
  }

  [[gnu::noinline]] void drop_if_empty(pages::Chunk chunk) const {
    chunks_.remove(chunk);
    if (hints(chunk).load() != 0) chunks_.add(chunk);
  }

  size_t index_;
  pages::ChunkSet chunks_;
};

}  // namespace lfalloc::slabs
