// The bins' rooms and the clock on their own, with the time as an argument.
#include "core/cache/rooms.hpp"

#include <random>

#include "support/catch.hpp"

namespace lfalloc::cache {
namespace {

constexpr SizeClass kTiny = slabs::class_for(64);

Rooms started() {
  Rooms rooms{};
  rooms.start();
  return rooms;
}

size_t most_bytes_after_random_growth() {
  Rooms rooms = started();
  std::mt19937 random(1);
  size_t most = 0;
  for (int step = 0; step < 5000; ++step) {
    const SizeClass grown = 1 + random() % (slabs::kClassCount - 1);
    step % 7 == 0 ? rooms.set(grown, 0) : static_cast<void>(rooms.grow(grown, random() % 5000));
    size_t bytes = policy::kDelayedBlocks * kMostInlineBytes;
    for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      bytes += rooms.of(size_class) * slabs::block_bytes(size_class);
    }
    most = std::max(most, bytes);
  }
  return most;
}

TEST_CASE("the bins' rooms never add up to more than a sleeper may keep, and less among many") {
  CHECK(most_bytes_after_random_growth() <= 512 * kKiB);
  g_cache_count.fetch_add(500);
  CHECK(most_bytes_after_random_growth() <= 80 * kKiB);
  g_cache_count.fetch_sub(500);
}

TEST_CASE("a late class gets an equal share of the bins") {
  Rooms rooms = started();
  for (const size_t size : {512U, 1024U, 2048U, 4096U}) rooms.grow(slabs::class_for(size), 1000);
  CHECK(rooms.grow(kTiny, 4000));
  CHECK(rooms.of(kTiny) == policy::kBinBytes / 5 / 64);
}

TEST_CASE("fetching earns room for what was just turned away, once") {
  Rooms rooms = started();
  const auto turn_away = [&rooms](size_t blocks, std::uint64_t now) {
    rooms.count_turned_away(kTiny, blocks);
    rooms.note_turning_away(kTiny, now);
  };
  CHECK(rooms.earn(kTiny, 100, 0) == 0);
  turn_away(30, 5);
  CHECK(rooms.earn(kTiny, 20, 6) == 20);
  CHECK(rooms.earn(kTiny, 20, 6) == 10);
  turn_away(30, 10);
  CHECK(rooms.earn(kTiny, 20, 11 + policy::kReuseMs) == 0);
}

TEST_CASE("a silence of any length ends one epoch, and so does growth by a sixteenth") {
  Clock clock;
  CHECK(!clock.end_second(999));
  CHECK((clock.end_second(60'000) && !clock.end_second(60'999)));
  clock.note_new_memory(9 * kMiB);
  CHECK(!clock.end_growth(160 * kMiB));
  clock.note_new_memory(kMiB);
  CHECK((clock.end_growth(160 * kMiB) && !clock.end_growth(160 * kMiB)));
  CHECK((clock.epoch() == 2 && clock.seconds() == 1));
}

TEST_CASE("slices of upkeep are rationed, and a silence saves up only a few") {
  Clock clock;
  size_t slices = 0;
  for (std::uint64_t now = 60'000; now < 61'000; ++now) {
    while (clock.take_slice(now)) ++slices;
  }
  CHECK((slices >= 500 && slices <= 505));
}

}  // namespace
}  // namespace lfalloc::cache
