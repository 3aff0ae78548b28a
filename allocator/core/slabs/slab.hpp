// A slab of the process heap: a tagged stack on units from the page layer.
#pragma once

#include "core/pages/zone.hpp"
#include "core/policy.hpp"
#include "core/slabs/class_map.hpp"
#include "core/slabs/slab_stack.hpp"
#include "debug/watched_blocks.hpp"

namespace lfalloc::slabs {

// A handle, made from the slab's first unit. It stays safe to use after the slab is retired: the
// head then refuses every operation, or describes whichever slab starts there now.
class Slab {
 public:
  explicit Slab(std::byte* base) : base_(base), chunk_(pages::chunk_at(base)) {}
  Slab(pages::Chunk chunk, std::size_t unit) : base_(chunk.unit(unit)), chunk_(chunk) {}

  // For a block that is known to be in a slab of this class.
  static Slab of_block(void* block, SizeClass size_class) {
    std::byte* unit = static_cast<std::byte*>(block) - address_of(block) % pages::kUnitBytes;
    Slab slab(unit);
    if (!is_small(size_class))
      slab.base_ -= slab.descriptor().lead.load(kRelaxed) * pages::kUnitBytes;
    return slab;
  }

  [[nodiscard]] std::byte* base() const { return base_; }
  [[nodiscard]] pages::Chunk chunk() const { return chunk_; }
  [[nodiscard]] std::size_t unit() const { return pages::unit_in_chunk(base_); }
  [[nodiscard]] pages::Descriptor& descriptor() const { return chunk_.units().descriptors[unit()]; }
  [[nodiscard]] SlabStack stack() const { return {descriptor().head, base_}; }

  void check_outstanding(const void* block) const {
    stack().check_outstanding(stack().state(), block);
  }

 private:
  std::byte* base_;
  pages::Chunk chunk_;
};

// Free units to a live slab, of which the caller gets the first `wanted` blocks. Nothing if memory
// has run out. `follows_another` is whether the thread has used up a slab of this class.
Taken open_slab(SizeClass size_class, std::size_t wanted, bool follows_another);

// A slab that the caller has just retired, to free units. `fresh` blocks were never carved.
void release_slab(Slab slab, SizeClass size_class, std::size_t fresh);

// For a block that the caller holds, whose slab has lost its place in the class map. The slabs that
// are being used thus have the entries, however large the heap is.
inline void restore_in_class_map(const void* block, SizeClass size_class) {
  if (g_class_map.key_at(block) < ClassMap::kKeyLimit) return;
  g_class_map.set_if(block, size_class, [block] { return !debug::has_watched_blocks(block); });
}

// The class of the slab that `address` is in, or 0. Any address is safe.
SizeClass class_in_descriptor(const void* address);
inline SizeClass class_at(const void* address) {
  const std::size_t key = g_class_map.key_at(address);
  if (key >= ClassMap::kKeyLimit) [[unlikely]] {
    return class_in_descriptor(address);
  }
  return key / ClassMap::kKeyStep;
}

}  // namespace lfalloc::slabs
