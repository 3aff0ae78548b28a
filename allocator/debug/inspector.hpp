// What statistics and the verifier read of the core's private members. It changes nothing, and
// while other threads run its answers are only estimates.
#pragma once

#include "core/cache/thread_cache.hpp"
#include "core/pages/free_runs.hpp"
#include "core/pages/long_runs.hpp"
#include "core/slabs/partial_slabs.hpp"
#include "core/slabs/supply.hpp"

namespace lfalloc {

struct Inspector {
  struct Fingerprint;

  // How a cache of this process is read. `lfalloc stats` reads a copy of another's instead, and
  // fills in only the parts that are fetched.
  struct OwnReader {
    template <class Part>
    static const Part& fetch(const Part& part) {
      return part;
    }
    static slabs::SizeClass class_at(const void* block) { return slabs::class_at(block); }
    static bool has_heap(HeapHandle handle) { return find_heap(handle) != nullptr; }
  };

  // Calls `visit(size_class, blocks)`.
  template <class Reader, class Visit>
  __attribute__((no_sanitize("thread"))) static void count_blocks(const cache::ThreadCache& cache,
                                                                  Reader& reader, Visit visit) {
    reader.fetch(cache.bins_);
    for (slabs::SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      const volatile cache::Bin& bin = cache.bins_[size_class];
      visit(size_class, cache::Bin::length_in(bin.meter));
    }
    for_each_list_outside_bins(cache, reader,
                               [&visit](slabs::SizeClass size_class, void*, std::size_t count) {
                                 visit(size_class, count);
                               });
    for_each_seat(
        cache, reader, [&visit](const cache::Seat& seat) __attribute__((no_sanitize("thread"))) {
          for (slabs::SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class)
            visit(size_class, seat.lengths[size_class]);
        });
  }

  // Calls `visit(const cache::Seat&)` for those whose heap has not been destroyed.
  template <class Reader, class Visit>
  __attribute__((no_sanitize("thread"))) static void for_each_seat(const cache::ThreadCache& cache,
                                                                   Reader&& reader, Visit visit) {
    for (const cache::Seat& seat : cache.seats_.seats_) {
      const volatile HeapHandle& handle = reader.fetch(seat.handle);
      if (const HeapHandle now = handle; now != 0 && reader.has_heap(now))
        visit(reader.fetch(seat));
    }
  }

  // Calls `visit(const HeapRecord&)` for each that has ever been used.
  template <class Visit>
  static void for_each_heap_record(Visit visit) {
    for (std::uint32_t number = 0; number < g_heaps.made_.load(kRelaxed); ++number) {
      if (const HeapRecord* heap = g_heaps.find(number)) visit(*heap);
    }
  }

  // For a copy of another process's: calls `visit(address, count)` for each array of records.
  template <class Visit>
  static void for_each_segment(const pages::Stock<HeapRecord>& heaps, Visit visit) {
    std::size_t left = heaps.made_.load(kRelaxed);
    for (std::size_t index = 0; left != 0; ++index) {
      const std::size_t count = std::min(left, heaps.kFirstLength << index);
      visit(address_of(heaps.segments_[index].load(kRelaxed)), count);
      left -= count;
    }
  }

  // Calls `visit(size_class, first, blocks)`. The lists need not end in null.
  template <class Reader, class Visit>
  __attribute__((no_sanitize("thread"))) static void for_each_list_outside_bins(
      const cache::ThreadCache& cache, Reader&& reader, Visit visit) {
    for (void* const volatile& slot : reader.fetch(cache.delayed_).blocks_) {
      if (void* block = slot) visit(reader.class_at(block), block, std::size_t{1});
    }
    for_each_batch(cache.spares_.batches_, reader, visit);
    for (slabs::SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      if (cache::is_tiny(size_class)) continue;
      const std::size_t number = cache::kRingNumbers[size_class];
      const cache::Ring::View view = reader.fetch(cache.spares_.rings_)[number].look();
      if (view.length() == 0) continue;
      const cache::Ring::Slots& slots = reader.fetch(cache.spares_.slots_[number]);
      for (std::size_t index = 0; index < std::min(view.length(), slots.size()); ++index) {
        const cache::List list = cache::Ring::list_at(slots, view.taken.value + index);
        visit(size_class, list.first, list.count);
      }
    }
  }

  // `unit` is any unit of a slab.
  static std::size_t purged_bytes_in(const pages::Descriptor& unit) {
    return count_bits(unit.purged_pages.load(kRelaxed)) * kLeastPageBytes;
  }

  static bool is_changing(const cache::ThreadCache& cache) { return cache.changing_; }

  // Whether the hints lead to the chunk's longest run.
  static bool is_filed(pages::Chunk chunk, pages::Want want) {
    for (std::size_t rank = 0; rank < pages::kLongRunLengths; ++rank) {
      if (!starts_run_of(chunk, pages::kLongLengths[rank], want)) break;
      if (!contains(long_run_set(rank, want), chunk)) return false;
    }
    const std::size_t longest =
        longest_run(chunk.bitmap().load().matching(want), pages::kShortRunUnits);
    for (std::size_t length = longest; length <= pages::kShortRunUnits; ++length) {
      if (length == 0 || contains(short_run_set(length, want), chunk)) return true;
    }
    return false;
  }

  // Whether an allocation could come upon this slab.
  static bool is_findable(slabs::Slab slab, slabs::SizeClass size_class) {
    if (const Member* member = slab.descriptor().member.load(kRelaxed)) {
      const detail::StackLink* link = (*member->heap->shelves)[size_class].top();
      while (link != nullptr && link != member) link = link->link_below.load(kRelaxed);
      return link != nullptr;
    }
    for (const slabs::Shard& shard : slabs::g_shards) {
      if (slabs::is_small(size_class) && shard.current[size_class].load(kSeqCst) == slab.base())
        return true;
    }
    const slabs::PartialSlabs partial(size_class);
    for (const auto fullness :
         {slabs::PartialSlabs::kMostlyUsed, slabs::PartialSlabs::kMostlyFree}) {
      const slabs::SlabSet set = partial.set(fullness);
      if (set.contains(slab) && contains(set.chunks_, slab.chunk())) return true;
    }
    return false;
  }

 private:
  template <class Reader, class Visit>
  static void for_each_batch(const cache::Batches& batches, Reader& reader, Visit visit) {
    if (reader.fetch(batches.occupied_).load(kRelaxed) == 0) return;
    for (const cache::Batches::Batch& batch : reader.fetch(batches.slots_)) {
      const cache::List list = cache::Batches::look_at(batch).list;
      if (list.count != 0) visit(reader.class_at(list.first), list.first, list.count);
    }
  }

  static bool contains(pages::ChunkSet set, pages::Chunk chunk) {
    return any_shard([&](std::size_t shard) {
      return (chunk.zone->chunk_hints[shard][set.index_].load() & bit(chunk.index)) != 0 &&
             (pages::g_group_hints[shard][set.index_].load() &
              bit(pages::group_of(chunk.zone->start))) != 0;
    });
  }
};

}  // namespace lfalloc
