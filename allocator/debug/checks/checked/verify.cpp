#include "debug/checks/checked/verify.hpp"

#include <optional>

#include <lfalloc/lfalloc.h>

#include "core/cache/records.hpp"
#include "core/large/large.hpp"
#include "core/pages/free_runs.hpp"
#include "core/pages/regions.hpp"
#include "core/pages/usage.hpp"
#include "core/slabs/gaps.hpp"
#include "debug/checks/checked/slab_blocks.hpp"
#include "debug/inspector.hpp"

namespace lfalloc::checks {
namespace {

using slabs::SizeClass;

class Verifier {
 public:
  explicit Verifier(Strictness strictness) : strict_(strictness == Strictness::kStrict) {}

  // Each step relies on what the ones before it have shown.
  Flaw run() {
    pages::any_zone([this](pages::Zone& zone) { return !check_zone(zone); });
    for (cache::CacheRecord* record = cache::first_record(); record != nullptr && !flaw_;
         record = record->next_of_all) {
      check_cache(*record);
    }
    Inspector::for_each_heap_record([this](const HeapRecord& heap) { check_account(heap); });
    if (!flaw_) check_totals();
    return flaw_;
  }

 private:
  using Use = pages::Use;

  bool require(bool holds, const char* what, const void* where) {
    if (!holds && !flaw_) flaw_ = {what, where};
    return !flaw_;
  }
  // For what an unfinished call may leave untrue.
  bool require_at_rest(bool holds, const char* what, const void* where) {
    return require(holds || !strict_, what, where);
  }

  static bool is_free(const void* address) {
    const pages::Chunk chunk = pages::chunk_at(address);
    return chunk.zone != nullptr &&
           (chunk.bitmap().load().free & bit(pages::unit_in_chunk(address))) != 0;
  }

  bool check_zone(pages::Zone& zone) {
    require(
        address_of(zone.start) % pages::kZoneBytes == 0 && pages::find_zone(zone.start) == &zone,
        "a zone is not found at its address", zone.start);
    for (std::size_t index = 0; index < pages::kZoneChunks && !flaw_; ++index) {
      const pages::Chunk chunk{&zone, index};
      check_bitmap(chunk);
      for (std::size_t unit = 0; unit < pages::kChunkUnits && !flaw_; ++unit) {
        check_unit(slabs::Slab(chunk, unit));
      }
    }
    return !flaw_;
  }

  void check_bitmap(pages::Chunk chunk) {
    const pages::FreeUnits units = chunk.bitmap().load();
    const void* where = chunk.unit(0);
    require((units.dirty & ~units.free) == 0, "a dirty unit is not free", where);
    if (units.free == 0) return;
    require((units.free & ~chunk.in_regions().load(kRelaxed)) == 0, "a free unit is in no region",
            where);
    require_at_rest((chunk.zone->mapped_chunks.load() & bit(chunk.index)) != 0,
                    "a chunk with free units is not marked as mapped", where);
    require_at_rest(Inspector::is_filed(chunk, pages::Want::kAny), "no hint leads to free units",
                    where);
    require_at_rest(Inspector::is_filed(chunk, pages::Want::kDirty), "no hint leads to dirty units",
                    where);
    free_units_ += count_bits(units.free);
    dirty_units_ += count_bits(units.dirty);
  }

  // `unit` is any unit, seen as the slab that might start there.
  void check_unit(slabs::Slab unit) {
    const pages::Descriptor& descriptor = unit.descriptor();
    const void* where = unit.base();
    const Use use = descriptor.use.load(kRelaxed);
    require_at_rest(!unit.stack().is_pinned(), "a pop has not finished", where);
    require(use == Use::kSlab || slabs::g_class_map.key_at(where) >= slabs::ClassMap::kKeyLimit ||
                where == nullptr || (!strict_ && !is_free(where)),
            "the class map names a unit that is in no slab", where);
    if (descriptor.head.load().value != 0) check_slab(unit);
    if (use == Use::kNone || !require(!is_free(where), "a unit in use is marked free", where))
      return;
    require(pages::is_in_region(where) == (use != Use::kHuge) ||
                large::Block::in(descriptor).run.start > where,
            "a unit's use does not fit its being in a region", where);
    if (use == Use::kSlab) {
      require_at_rest(slab_around(where).has_value(), "a unit's slab is retired", where);
    } else if (require(use == Use::kLarge || use == Use::kHuge, "a unit has no known use", where)) {
      check_large(descriptor, unit.base());
    }
  }

  void check_large(const pages::Descriptor& descriptor, const std::byte* unit) {
    const pages::Run run = large::Block::in(descriptor).run;
    const bool huge = descriptor.use.load(kRelaxed) == Use::kHuge;
    const std::size_t offset = address_of(run.start) - address_of(unit);
    require(offset < (huge ? pages::kUnitBytes : 1) && run.units != 0 && run.units <= UINT32_MAX,
            "a large block's descriptor is wrong", unit);
    for (std::size_t index = 1; index < run.units && !flaw_; ++index) {
      const std::byte* inner = unit + index * pages::kUnitBytes;
      const pages::Descriptor* other = pages::find_descriptor(inner);
      require(other == nullptr ? huge : other->use.load(kRelaxed) == Use::kNone && !is_free(inner),
              "a large block overlaps other memory", inner);
    }
    used_units_ += run.units;
  }

  void check_slab(slabs::Slab slab) {
    const slabs::SlabState state = slab.stack().state();
    const SizeClass size_class = state.size_class;
    if (!require(size_class != 0 && size_class < slabs::kClassCount &&
                     state.capacity <= slabs::kShapes[size_class].capacity &&
                     slab.unit() + slabs::kShapes[size_class].units <= pages::kChunkUnits,
                 "a slab's head does not fit its class", slab.base()) ||
        !require(state.available() <= state.capacity, "a slab has more free blocks than blocks",
                 slab.base())) {
      return;
    }
    for (std::size_t lead = 0; lead < slabs::kShapes[size_class].units; ++lead) {
      const std::byte* unit = slab.base() + lead * pages::kUnitBytes;
      const pages::Descriptor& descriptor = pages::descriptor_at(unit);
      require(descriptor.use.load(kRelaxed) == Use::kSlab && descriptor.lead.load(kRelaxed) == lead,
              "a slab's unit is not described as part of it", unit);
      const std::size_t key = slabs::g_class_map.key_at(unit);
      require(key >= slabs::ClassMap::kKeyLimit || key == size_class * slabs::ClassMap::kKeyStep,
              "the class map gives a slab the wrong class", unit);
    }
    check_list(slab.stack().top_of(state), state.stacked, true, "a slab's stack is broken",
               [slab](const void* block) { return is_carved_from(slab, block); });
    if (!slab.stack().is_pinned()) check_dormant(slab, state);
    require_at_rest(!strict_ || !slabs::has_spare_blocks(state, size_class) ||
                        Inspector::is_findable(slab, size_class),
                    "no hint leads to a slab with free blocks", slab.base());
    used_units_ += slabs::kShapes[size_class].units;
    const std::size_t live = count_live_blocks(slab, size_class);
    require(live <= state.outstanding(), "a slab has fewer blocks out than the program holds",
            slab.base());
    unclaimed_[size_class] += state.outstanding() - live;
  }

  void check_dormant(slabs::Slab slab, slabs::SlabState state) {
    const slabs::Shape shape = slabs::kShapes[state.size_class];
    std::size_t dormant = 0;
    for (std::size_t index = 0; index < shape.capacity; ++index) {
      std::byte* block =
          slabs::first_block(slab.base(), state.size_class) + index * shape.block_bytes;
      if (!slabs::is_dormant(slab, state.size_class, block)) continue;
      ++dormant;
      require(target_of(block, state.size_class) != Target::kLiveBlock,
              "a block that the program holds lies on a purged page", block);
    }
    require(dormant == slabs::count_dormant(state) && (dormant == 0 || state.fresh == 0),
            "a slab's purged pages do not fit its head", slab.base());
  }

  // `count` blocks, and then null if it `ends`, which also rules out a cycle. Returns the last
  // block.
  template <class Belongs>
  const void* check_list(const void* block, std::size_t count, bool ends, const char* what,
                         Belongs belongs) {
    const void* last = nullptr;
    for (; count != 0; --count) {
      if (!require(block != nullptr && belongs(block), what, last != nullptr ? last : block)) break;
      require(target_of(block, slabs::class_at(block)) != Target::kLiveBlock,
              "a block that the program holds is on a free list", block);
      require(is_sealed(block), "a free block's link was overwritten", block);
      last = block;
      block = link_in(block);
    }
    return require(block == nullptr || !ends, what, last != nullptr ? last : block) ? last
                                                                                    : nullptr;
  }

  static const void* link_in(const void* block) {
    return std::bit_cast<const void*>(slabs::peek_next(block));
  }

  static bool is_carved_from(slabs::Slab slab, const void* block) {
    const slabs::SlabState state = slab.stack().state();
    const std::size_t bytes = slabs::block_bytes(state.size_class);
    const std::size_t offset =
        address_of(block) - address_of(slabs::first_block(slab.base(), state.size_class));
    return offset % bytes == 0 &&
           offset / bytes < std::size_t{slabs::kShapes[state.size_class].capacity} - state.fresh;
  }

  // The live slab that `address` is in.
  static std::optional<slabs::Slab> slab_around(const void* address) {
    const pages::Descriptor* descriptor = pages::find_descriptor(address);
    if (descriptor == nullptr || descriptor->use.load(kRelaxed) != Use::kSlab) return std::nullopt;
    const std::size_t lead = descriptor->lead.load(kRelaxed);
    if (lead > pages::unit_in_chunk(address)) return std::nullopt;
    const slabs::Slab slab(pages::chunk_at(address), pages::unit_in_chunk(address) - lead);
    const SizeClass size_class = slab.stack().state().size_class;
    if (size_class >= slabs::kClassCount || lead >= slabs::kShapes[size_class].units) {
      return std::nullopt;
    }
    return slab;
  }

  void check_cache(cache::CacheRecord& record) {
    // Its lists may be half changed.
    if (Inspector::is_changing(record.cache)) {
      require_at_rest(false, "a thread is inside its cache", &record);
      return;
    }
    const bool owned = record.owner.load().value != 0;
    const auto check = [&](SizeClass size_class, const void* first, std::size_t count, bool ends) {
      require_at_rest(owned || first == nullptr, "a cache without a thread holds blocks", &record);
      if (require(size_class < slabs::kClassCount, "a thread cache's list has no class", first)) {
        check_cached_list(size_class, first, count, ends);
      }
    };
    for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      const cache::Bin& bin = record.cache.bin(size_class);
      check(size_class, bin.top, strict_ ? bin.length() : length_near(bin.top, bin.length()), true);
    }
    Inspector::for_each_list_outside_bins(
        record.cache, Inspector::OwnReader(),
        [&](SizeClass size_class, const void* first, std::size_t count) {
          check(size_class, first, count, false);
        });
    Inspector::for_each_seat(record.cache, Inspector::OwnReader(), [&](const cache::Seat& seat) {
      std::size_t bytes = 0;
      for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
        void* top = seat.tops[size_class];
        check(size_class, top,
              strict_ ? seat.lengths[size_class] : length_near(top, UINT8_MAX + 1, true), true);
        bytes += seat.lengths[size_class] * slabs::block_bytes(size_class);
      }
      require_at_rest(bytes == seat.bytes && bytes <= seat.room, "a seat's count is wrong", &seat);
    });
  }

  void check_account(const HeapRecord& heap) {
    const HeapHandle handle = heap.life.load().value;
    std::size_t bytes = 0;
    for (Member* member = heap.members.load(kAcquire); handle != 0 && member != nullptr;
         member = member->next) {
      require(member->handle() == handle && member->heap == &heap, "a member is in another heap",
              member);
      require_at_rest(member->pins.load().tag == 0, "a visitor has not left", member);
      if (member->block.load(kRelaxed) != nullptr) bytes += member->bytes.load(kRelaxed);
      if (const SizeClass size_class = member->size_class.load(kRelaxed)) {
        const slabs::Slab slab(*member);
        require_at_rest(slab.descriptor().member.load(kRelaxed) == member,
                        "a member has lost its slab", member);
        bytes += slab.stack().state().outstanding() * slabs::block_bytes(size_class);
      }
    }
    require_at_rest(handle == 0 || bytes == heap.used(), "a heap's account is wrong", &heap);
  }

  // An unfinished pop or push leaves a bin's meter one ahead of its list.
  static std::size_t length_near(const void* block, std::size_t count, bool is_bound = false) {
    std::size_t length = 0;
    for (; length < count && block != nullptr && slab_around(block); ++length) {
      block = link_in(block);
    }
    return is_bound || length + 1 == count ? length : count;
  }

  void check_cached_list(SizeClass size_class, const void* first, std::size_t count, bool ends) {
    const void* last =
        check_list(first, count, ends, "a thread cache's list is broken", [=](const void* block) {
          const std::optional<slabs::Slab> slab = slab_around(block);
          return slab && slab->stack().state().size_class == size_class &&
                 is_carved_from(*slab, block);
        });
    if (last == nullptr) return;
    // Two lists that share a block share their last one.
    const slabs::SlabStack stack = slab_around(last)->stack();
    for (const void* block = stack.top_of(stack.state()); block != nullptr;
         block = link_in(block)) {
      require(block != last, "a block is both cached and on its slab's stack", block);
    }
    require(count <= unclaimed_[size_class],
            "the caches hold more blocks than the slabs have given out", first);
    unclaimed_[size_class] -= count;
  }

  void check_totals() {
    for (const std::size_t blocks : unclaimed_) {
      require_at_rest(blocks == 0, "a block is neither live, cached nor in its slab", nullptr);
    }
    const pages::Totals totals = pages::g_usage.totals();
    require_at_rest(totals.used == used_units_, "the count of used units is wrong", nullptr);
    require_at_rest(totals.dirty == dirty_units_, "the count of dirty units is wrong", nullptr);
    require_at_rest(pages::g_usage.mapped_units.load(kRelaxed) == used_units_ + free_units_,
                    "the mapped units are not all used or free", nullptr);
  }

  bool strict_;
  Flaw flaw_;
  std::size_t used_units_ = 0;
  std::size_t free_units_ = 0;
  std::size_t dirty_units_ = 0;
  // By class: the blocks that are out of their slabs, and whose holder has not been found yet.
  std::array<std::size_t, slabs::kClassCount> unclaimed_{};
};

}  // namespace

Flaw verify(Strictness strictness) { return Verifier(strictness).run(); }

}  // namespace lfalloc::checks

extern "C" LFALLOC_API int lfalloc_verify(int lenient) noexcept {
  using lfalloc::checks::Strictness;
  const lfalloc::checks::Flaw flaw =
      lfalloc::checks::verify(lenient != 0 ? Strictness::kLenient : Strictness::kStrict);
  if (!flaw) return 0;
  (lfalloc::Message() << "heap verification failed: " << flaw.what << ": " << flaw.where).print();
  return 1;
}
