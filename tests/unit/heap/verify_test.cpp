// The verifier names each kind of damage, and in its lenient setting accepts what an unfinished
// call can leave behind.
#include "core/heap/thread_state.hpp"
#include "core/pages/chunk_set.hpp"
#include "core/pages/pages.hpp"
#include "core/pages/regions.hpp"
#include "core/pages/usage.hpp"
#include "core/slabs/partial_slabs.hpp"
#include "support/fake_os/fresh_heap.hpp"

extern "C" int lfalloc_verify(int lenient) noexcept;

namespace lfalloc::testing {
namespace {

// A heap with something of every kind. The medium slab has two blocks on its stack, and one live.
struct Scene {
  Scene() {
    warm_up_thread();
    void* first = touched_block(kMediumBytes);
    void* second = touched_block(kMediumBytes);
    live = touched_block(kMediumBytes);
    free_all({first, second});
    cache::flush_own_cache();
    lfalloc_free(touched_block(kMiB));
  }

  [[nodiscard]] slabs::Slab slab() const { return slabs::Slab::of_block(live, kClass); }
  [[nodiscard]] void* top() const { return slab().stack().top_of(slab().stack().state()); }

  template <class Change>
  void change_head(Change change) const {
    auto seen = slab().descriptor().head.load();
    slabs::SlabState state = slab().stack().state();
    change(state);
    slab().descriptor().head.compare_exchange(seen, {std::bit_cast<std::uint64_t>(state), 0});
  }

  static constexpr size_t kMediumBytes = 16 * kKiB;
  static constexpr slabs::SizeClass kClass = slabs::class_for(kMediumBytes);

  void* live = nullptr;
  char* large = static_cast<char*>(touched_block(kMiB));
  void* huge = touched_block(40 * kMiB);
};

void mark_unit_free(void* address) {
  pages::put_run({static_cast<std::byte*>(address), 1}, pages::Contents::kClean);
}

enum class Lenient { kRejects, kAccepts };

struct Damage {
  const char* report;
  Lenient lenient;
  void (*inflict)(const Scene&);
};

constexpr Damage kDamage[] = {
    {"stack is broken", Lenient::kRejects,
     [](const Scene& s) { slabs::set_next(s.top(), s.top()); }},
    {"stack is broken", Lenient::kRejects,
     [](const Scene& s) { slabs::set_next(s.top(), nullptr); }},
    {"stack is broken", Lenient::kRejects,
     [](const Scene& s) { slabs::set_next(s.top(), reinterpret_cast<void*>(0x1230)); }},
    {"stack is broken", Lenient::kRejects,
     [](const Scene& s) { s.change_head([](slabs::SlabState& state) { --state.stacked; }); }},
    {"link was overwritten", Lenient::kRejects,
     [](const Scene& s) { ++static_cast<char*>(s.top())[9]; }},
    {"program holds is on a free list", Lenient::kRejects,
     [](const Scene& s) {
       s.slab().stack().push({s.live, s.live, 1}, slabs::WhenEmpty::kKeep);
     }},
    {"more free blocks than blocks", Lenient::kRejects,
     [](const Scene& s) { s.change_head([](slabs::SlabState& state) { state.fresh = 100; }); }},
    {"does not fit its class", Lenient::kRejects,
     [](const Scene& s) { s.change_head([](slabs::SlabState& state) { ++state.capacity; }); }},
    {"purged pages do not fit", Lenient::kRejects,
     [](const Scene& s) { s.change_head([](slabs::SlabState& state) { --state.capacity; }); }},
    {"not described as part", Lenient::kRejects,
     [](const Scene& s) { s.slab().descriptor().lead = 1; }},
    {"wrong class", Lenient::kRejects, [](const Scene& s) { slabs::g_class_map.set(s.live, 1); }},
    {"in no slab", Lenient::kAccepts, [](const Scene& s) { slabs::g_class_map.set(s.large, 1); }},
    {"in use is marked free", Lenient::kRejects, [](const Scene& s) { mark_unit_free(s.live); }},
    {"overlaps", Lenient::kRejects, [](const Scene& s) { mark_unit_free(s.large + kMiB / 2); }},
    {"descriptor is wrong", Lenient::kRejects,
     [](const Scene& s) { pages::descriptor_at(s.huge).units = 0; }},
    {"not marked as mapped", Lenient::kAccepts,
     [](const Scene&) {
       pages::any_chunk(
           [](pages::Chunk chunk) { return !chunk.zone->mapped_chunks.clear(chunk.index); });
     }},
    {"no hint leads to free units", Lenient::kAccepts,
     [](const Scene&) {
       for (size_t set = 0; set < pages::kRunSets; ++set) {
         pages::any_chunk(
             [set](pages::Chunk chunk) { return pages::ChunkSet(set).remove(chunk), false; });
       }
     }},
    {"no hint leads to a slab", Lenient::kAccepts,
     [](const Scene& s) { slabs::PartialSlabs(Scene::kClass).forget(s.slab()); }},
    {"a pop has not finished", Lenient::kAccepts,
     [](const Scene& s) {
       auto seen = s.slab().descriptor().head.load();
       s.slab().descriptor().head.compare_exchange(seen, {seen.value, seen.tag + 1});
     }},
    {"being in a region", Lenient::kRejects,
     [](const Scene& s) {
       pages::leave_regions({s.slab().base(), 1});
     }},
    {"neither live, cached nor", Lenient::kAccepts,
     [](const Scene& s) { EXPECT(s.slab().stack().take(Scene::kClass, 1)); }},
    {"slab is retired", Lenient::kAccepts,
     [](const Scene& s) { s.change_head([](slabs::SlabState& state) { state = {}; }); }},
    {"count of used units", Lenient::kAccepts, [](const Scene&) { pages::claim({.units = 1}); }},
    {"count of dirty units", Lenient::kAccepts,
     [](const Scene&) { pages::g_usage.note_released(0, 1); }},
    {"mapped units", Lenient::kAccepts, [](const Scene&) { ++pages::g_usage.mapped_units; }},
};

constexpr size_t kBinnedBytes = 2 * kKiB;
constexpr slabs::SizeClass kBinnedClass = slabs::class_for(kBinnedBytes);

// Returns the block, which is then the only one of its class in the thread's cache.
void* cache_a_block() {
  void* block = touched_block(kBinnedBytes);
  lfalloc_free(block);
  return block;
}

constexpr Damage kCacheDamage[] = {
    {"cache's list is broken", Lenient::kAccepts,
     [](const Scene&) { EXPECT(heap::t_thread.cache->bin(Scene::kClass).meter++ >= 0); }},
    {"cache's list is broken", Lenient::kRejects,
     [](const Scene& s) { slabs::set_next(cache_a_block(), s.large); }},
    {"both cached and", Lenient::kRejects,
     [](const Scene&) {
       touched_block(kBinnedBytes);
       void* block = cache_a_block();
       slabs::Slab::of_block(block, kBinnedClass)
           .stack()
           .push({block, block, 1}, slabs::WhenEmpty::kKeep);
     }},
};

void check_named(const Damage& damage) {
  CAPTURE(damage.report);
  const ChildResult result = run_on_fresh_heap([&] {
    const Scene scene;
    EXPECT(lfalloc_verify(0) == 0 && lfalloc_verify(1) == 0);
    damage.inflict(scene);
    EXPECT(lfalloc_verify(0) == 1);
    EXPECT(!checks::verify(checks::Strictness::kLenient) == (damage.lenient == Lenient::kAccepts));
  });
  INFO(result);
  CHECK((result.succeeded() && result.err_lines() == 1 && result.err_contains(damage.report)));
}

TEST_CASE("an unused heap is sound") {
  check_on_fresh_heap([] { EXPECT(lfalloc_verify(0) == 0); });
}

TEST_CASE("the verifier names each kind of damage") {
  for (const Damage& damage : kDamage) check_named(damage);
  if (!options().thread_cache) return;
  for (const Damage& damage : kCacheDamage) check_named(damage);
}

}  // namespace
}  // namespace lfalloc::testing
