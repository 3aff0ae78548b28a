// Intruders that change what is mapped, or how, under an interrupted call.
#include <sys/mman.h>
#include <sys/resource.h>

#include <fstream>

#include "preparations.hpp"
#include "support/catch.hpp"
#include "trial.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kPage = 4 * kKiB;

// Nobody else may touch these, so they are kept apart from the live blocks.
Pile g_guarded;

void protect_first_page(const Block& block, int protection) {
  if (is_aligned(block.start, kPage)) EXPECT(mprotect(block.start, kPage, protection) == 0);
}

void take_and_guard(size_t count, size_t size) {
  for (size_t i = 0; i < count; ++i) {
    g_guarded.allocate(1, size);
    protect_first_page(g_guarded.blocks().back(), PROT_NONE);
  }
}

// With blocks of one page, every page of a reused slab is a guard page.
void clear_out_and_guard() {
  g_live.free();
  g_library.purge();
  take_and_guard(2 * pages::kUnitBytes / kPage, kPage);
}

void lift_guards() {
  for (const Block& block : g_guarded.blocks()) protect_first_page(block, PROT_READ | PROT_WRITE);
  g_guarded.free();
}

template <size_t kSize, bool kInPool = false>
Scenario allocation_of(const char* name) {
  const auto prepare = [] {
    if (kInPool) g_source.use_pool();
    cold<6, kSize, 4>();
  };
  return {name,
          kSize,
          prepare,
          kAllocate<kSize>,
          {kInPool ? "lfalloc_detail_pool_allocate" : "pop_block"}};
}

std::byte* g_old_place;

// A page in the way makes the block move when it grows.
void hemmed_in_huge_block() {
  place_next_mapping(g_old_place = secluded_address());
  cold<1, kHuge>();
  EXPECT(address_of(g_live.blocks()[0].start) - address_of(g_old_place) < kPage);
  std::byte* wall = g_old_place + kHuge / 2 * 3;
  EXPECT(mmap(wall, kPage, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == wall);
}

void map_at_old_place() {
  if (is_mapped(g_old_place)) return;
  place_next_mapping(g_old_place);
  g_live.allocate(1, kHuge);
  EXPECT(address_of(g_live.blocks().back().start) - address_of(g_old_place) < kPage);
}

// A region is half of what is mapped, so the live block makes a new one take most of the room that
// unmapping the free one has made.
void room_only_after_unmapping() {
  cold<1, 64 * kMiB>();
  cold<1, kLarge, 1>();
  size_t mapped_pages = 0;
  EXPECT(static_cast<bool>(std::ifstream("/proc/self/statm") >> mapped_pages));
  const rlim_t most = mapped_pages * kPage + 16 * kMiB;
  const rlimit limit{most, most};
  EXPECT(setrlimit(RLIMIT_AS, &limit) == 0);
}

}  // namespace

TEST_CASE("An intruder puts guard pages on the blocks that it gets", "[guards]") {
  run_trials(
      [](Trial& trial) {
        const auto guard_same_size = [&] { take_and_guard(4, std::max(trial.size(), kPage)); };
        trial.run_with_forks({guard_same_size, clear_out_and_guard}, {1, lift_guards});
      },
      {allocation_of<kSmall>("guards and a small block"),
       allocation_of<kPage>("guards and a block of one page"),
       allocation_of<kSmall, true>("guards and a pool's small block"),
       allocation_of<kPage, true>("guards and a pool's block of one page")});
}

TEST_CASE("A handler maps a huge block where mremap has just taken one away", "[vacated]") {
  run_trials(
      [](Trial& trial) {
        trial.run_with_forks({map_at_old_place}, {.rounds = 1});
        EXPECT(!is_mapped(g_old_place));
      },
      {{"mremap that moves",
        kLarge,
        hemmed_in_huge_block,
        kResize<2 * kHuge>,
        {"remap"},
        kAnyMode,
        small_pages}});
}

TEST_CASE("A handler does not fail a request that fits after unmapping", "[shortage]") {
  run_trials(
      [](Trial& trial) {
        trial.run_with_forks({[] { Block::allocate(kLarge).free(); }}, {.rounds = 1});
      },
      {{"request at the address limit",
        kLarge,
        room_only_after_unmapping,
        kAllocate<kHuge>,
        {"unmap_free_units"},
        kAnyMode,
        small_pages}});
}

}  // namespace lfalloc::testing
