// The census of this process. It is apart from the counting and the formats, since the `lfalloc`
// command compiles those too.
#include <sys/syscall.h>

#include "core/cache/records.hpp"
#include "debug/inspect/census_text.hpp"
#include "debug/inspect/kernel.hpp"
#include "debug/inspector.hpp"

namespace lfalloc::inspect {
namespace {

struct OwnHeap : Inspector::OwnReader {
  static const Shapes& shapes() { return slabs::kShapes; }
  static const pages::Usage& usage() { return pages::g_usage; }

  // Every chunk of every zone, since a huge block may start in one that never had a free unit.
  template <class Visit>
  static void each_chunk(Visit visit) {
    pages::any_zone([&visit](const pages::Zone& zone) {
      for (const pages::ChunkUnits& chunk : zone.units) visit(chunk);
      return false;
    });
  }

  template <class Visit>
  static void each_cache(Visit visit) {
    for (auto* record = cache::first_record(); record != nullptr; record = record->next_of_all) {
      visit(record->cache);
    }
  }
};

constexpr OwnHeap kOwnHeap;

// Calls `visit(const cache::Seat&)` for each thread's seat in the heap.
template <class Visit>
void for_each_seat_in(const HeapRecord& heap, HeapHandle handle, Visit visit) {
  if (heap.life.load().tag == 0) return;
  OwnHeap::each_cache([&](const cache::ThreadCache& cache) {
    Inspector::for_each_seat(cache, kOwnHeap, [&](const cache::Seat& seat) {
      if (read_racing_word(&seat.handle) == handle) visit(seat);
    });
  });
}

void each_own_heap(const void* /*source*/, HeapRows::Visit visit, void* visitor) {
  Inspector::for_each_heap_record([=](const HeapRecord& heap) {
    HeapRow row;
    if (!row.read(heap)) return;
    for_each_seat_in(heap, row.handle, [&row](const cache::Seat& seat) {
      row.used_bytes = excess(row.used_bytes, read_racing_word(&seat.bytes));
    });
    visit(row, visitor);
  });
}

}  // namespace

Census::Census() : Census(kOwnHeap) {}

// A member that has left the heap leads astray, so the walk ends there.
__attribute__((no_sanitize("thread"))) HeapContents count_contents(HeapHandle handle) {
  HeapContents contents;
  const HeapRecord* heap = find_heap(handle);
  if (heap == nullptr) return contents;
  for (Member* member = heap->members.load(kAcquire); member != nullptr;) {
    Member* next = __atomic_load_n(&member->next, __ATOMIC_ACQUIRE);
    if (member->handle() != handle) break;
    if (member->block.load(kRelaxed) != nullptr)
      contents.lone_bytes += member->bytes.load(kRelaxed);
    const slabs::SizeClass size_class = member->size_class.load(kRelaxed);
    if (std::byte* slab = member->slab.load(kRelaxed); size_class != 0 && slab != nullptr) {
      ++contents.classes[size_class].slabs;
      contents.classes[size_class].live_blocks +=
          static_cast<std::uint32_t>(slabs::Slab(slab).stack().state().outstanding());
    }
    member = next;
  }
  for_each_seat_in(
      *heap, handle, [&](const cache::Seat& seat) __attribute__((no_sanitize("thread"))) {
        for (slabs::SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
          std::uint32_t& live = contents.classes[size_class].live_blocks;
          live -= std::min<std::uint32_t>(live, seat.lengths[size_class]);
        }
      });
  return contents;
}

bool describe_statistics(int format, Writer& out) {
  if (format < LFALLOC_STATS_TEXT || format > LFALLOC_STATS_PROMETHEUS) return false;
  describe_census(Census(), {each_own_heap, nullptr},
                  static_cast<std::size_t>(system_call(SYS_getpid)), format, out);
  return true;
}

}  // namespace lfalloc::inspect
