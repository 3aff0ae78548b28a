// A slab: a tagged stack on units from the page layer.
#pragma once

#include "core/pages/zone.hpp"
#include "core/policy.hpp"
#include "core/slabs/class_map.hpp"
#include "core/slabs/heap_record.hpp"
#include "core/slabs/slab_stack.hpp"
#include "debug/watched_blocks.hpp"

namespace lfalloc::slabs {

// A handle, made from the slab's first unit. It stays safe to use after the slab is retired: the
// head then refuses every operation, or describes whichever slab starts there now. Only a
// handle with the slab's member gets blocks from it, so a stale hint never leads into another heap.
class Slab {
 public:
  explicit Slab(std::byte* base, Member* member = nullptr)
      : base_(base), chunk_(pages::chunk_at(base)), member_(member) {}
  explicit Slab(Member& member) : Slab(member.slab.load(kRelaxed), &member) {}
  Slab(pages::Chunk chunk, size_t unit) : base_(chunk.unit(unit)), chunk_(chunk) {}

  // For a block that is known to be in a slab of this class.
  static Slab of_block(void* block, SizeClass size_class) {
    std::byte* unit = static_cast<std::byte*>(block) - address_of(block) % pages::kUnitBytes;
    Slab slab(unit);
    slab.member_ = slab.descriptor().member.load(kRelaxed);
    if (!is_small(size_class))
      slab.base_ -= slab.descriptor().lead.load(kRelaxed) * pages::kUnitBytes;
    return slab;
  }

  [[nodiscard]] std::byte* base() const { return base_; }
  [[nodiscard]] pages::Chunk chunk() const { return chunk_; }
  [[nodiscard]] size_t unit() const { return pages::unit_in_chunk(base_); }
  [[nodiscard]] pages::Descriptor& descriptor() const { return chunk_.units().descriptors[unit()]; }
  [[nodiscard]] Member* member() const { return member_; }
  [[nodiscard]] SlabStack stack() const {
    return {descriptor().head, base_, &descriptor().member, member_};
  }

  void check_outstanding(const void* block) const {
    stack().check_outstanding(stack().state(), block);
  }

 private:
  std::byte* base_;
  pages::Chunk chunk_;
  Member* member_ = nullptr;
};

// Free units to a live slab, of which the caller gets the first `wanted` blocks. Nothing if memory
// has run out. `follows_another` is whether the thread has used up a slab of this class.
Taken open_slab(SizeClass size_class, size_t wanted, bool follows_another,
                Member* member = nullptr);

// A slab that the caller has just retired, to free units. `fresh` blocks were never carved.
void release_slab(Slab slab, SizeClass size_class, size_t fresh);

// For a block that the caller holds, whose slab has lost its place in the class map. The slabs that
// are being used thus have the entries, however large the heap is.
inline void restore_in_class_map(const void* block, SizeClass size_class) {
  if (g_class_map.key_at(block) < ClassMap::kKeyLimit) return;
  g_class_map.set_if(block, size_class, [block] { return !debug::has_watched_blocks(block); });
}

// The class of the slab that `address` is in, or 0. Any address is safe.
SizeClass class_in_descriptor(const void* address);
inline SizeClass class_at(const void* address) {
  const size_t key = g_class_map.key_at(address);
  if (key >= ClassMap::kKeyLimit) [[unlikely]]
    return class_in_descriptor(address);
  return key / ClassMap::kKeyStep;
}

inline bool is_in_same_unit(const void* one, const void* other) {
  return (address_of(one) ^ address_of(other)) < pages::kUnitBytes;
}

// Null unless `address` is in a slab, or a lone block's first unit, of a heap of the program's own.
// Those are never in the class map. Any address is safe.
inline Member* member_at(const void* address) {
  if (g_class_map.key_at(address) < ClassMap::kKeyLimit) return nullptr;
  const pages::Descriptor* descriptor = pages::find_descriptor(address);
  return descriptor != nullptr ? descriptor->member.load(kRelaxed) : nullptr;
}

}  // namespace lfalloc::slabs
