// Many threads on one resource, each freeing what the others allocated.
#include <array>
#include <atomic>
#include <thread>

#include "api/pmr/audited_upstream.hpp"
#include "api/pmr/blocks.hpp"
#include "support/catch.hpp"

namespace lfalloc::testing {
namespace {

// The threads swap blocks through a few slots, and in between use some of their own. Returns how
// many blocks `allocate(dice)` gave.
template <class Allocate>
size_t trade(std::pmr::memory_resource& resource, size_t steps, Allocate allocate) {
  constexpr size_t kThreads = 8;
  std::array<std::atomic<Held*>, 64> slots{};
  std::atomic<size_t> given = 0;
  const auto work = [&](size_t stream) {
    Dice dice(stream);
    std::array<Held, 4> own{};
    auto* spare = new Held;
    size_t count = 0;
    for (size_t step = 0; step < scaled(steps); ++step) {
      const bool swap = dice.one_in(4);
      if (swap) spare = slots[dice.below(slots.size())].exchange(spare);
      Held& held = swap ? *spare : own[dice.below(own.size())];
      held.return_to(resource);
      held = allocate(dice);
      count += held ? 1 : 0;
    }
    for (const Held& held : own) held.return_to(resource);
    spare->return_to(resource);
    delete spare;
    given += count;
  };
  for (auto& slot : slots) slot = new Held;
  {
    std::vector<std::jthread> threads;
    for (size_t stream = 0; stream < kThreads; ++stream) threads.emplace_back(work, stream);
  }
  for (const auto& slot : slots) {
    slot.load()->return_to(resource);
    delete slot.load();
  }
  return given / kThreads;
}

TEST_CASE("threads share a buffer, tight or roomy, and lose none of it") {
  const size_t bytes = GENERATE(12 * kKiB, 48 * kKiB, 4 * kMiB);
  BufferPool pool(bytes);
  const size_t given = trade(*pool, 60'000, [&](Dice& dice) {
    return Held::if_room(*pool, random_bytes(dice, 13), random_alignment(dice));
  });
  CHECK(given >= (bytes > kMiB ? scaled(60'000) : scaled(30'000)));
  CHECK(pool.is_whole());
}

TEST_CASE("threads race for runs that span bitmap words") {
  BufferPool pool(256 * kKiB);
  const size_t given = trade(*pool, 60'000, [&](Dice& dice) {
    // Only a block's start is marked, or the marking would take all the time.
    return Held::mark(pool->try_allocate(5 * kKiB + dice.below(100 * kKiB)), 64, 16);
  });
  CHECK(given > 0);
  CHECK(pool.is_whole());
}

TEST_CASE("threads grow a pool together") {
  AuditedUpstream upstream;
  PoolResource pool(&upstream);
  for (int round = 0; round < 10; ++round) {
    trade(pool, 2000, [&](Dice& dice) {
      return Held::from(pool, random_bytes(dice, 17), random_alignment(dice));
    });
    CHECK(upstream.live_bytes <= 16 * kMiB);
    pool.release();
    CHECK(upstream.live_bytes == 0);
  }
}

TEST_CASE("threads share the heap resource") {
  const size_t given = trade(*heap_resource(), 20'000, [](Dice& dice) {
    return Held::from(*heap_resource(), random_bytes(dice, 14), random_alignment(dice));
  });
  CHECK(given == scaled(20'000));
}

}  // namespace
}  // namespace lfalloc::testing
