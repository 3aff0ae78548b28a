// The cache's policy and the budget on their own, with the time as an argument.
#include "cache/policy.hpp"

#include <random>

#include "support/catch.hpp"

namespace lfalloc::cache {
namespace {

constexpr SizeClass kTiny = slabs::class_for(64);
constexpr SizeClass kMedium = slabs::class_for(32 * kKiB);

CachePolicy started() {
  CachePolicy policy{};
  policy.start(0);
  return policy;
}

void turn_away(CachePolicy& policy, Kind kind, std::size_t blocks, std::uint32_t now) {
  policy.count_turned_away(kind, blocks);
  policy.note_turning_away(kind, now);
}

TEST_CASE("the bins' rooms never add up to more than a sleeper may keep") {
  CachePolicy policy = started();
  std::mt19937 random(1);
  for (int step = 0; step < 5000; ++step) {
    policy.make_room(1 + random() % (slabs::kClassCount - 1), random() % 5000);
    if (step % 1000 == 999) policy.give_up_everything();
    std::size_t bytes = DelayLine::kLength * kMostInlineBytes;
    for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      bytes += policy.room(size_class) * kKindBytes[size_class];
    }
    if (bytes > 512 * kKiB) FAIL(bytes << " bytes at step " << step);
  }
}

TEST_CASE("a late class gets an equal share of the bins") {
  CachePolicy policy = started();
  for (const std::size_t size : {512U, 1024U, 2048U, 4096U}) {
    policy.make_room(slabs::class_for(size), 1000);
  }
  CHECK(policy.make_room(kTiny, 4000));
  CHECK(policy.room(kTiny) == CachePolicy::kBinBytes / 5 / 64);
}

TEST_CASE("fetching earns room for what was just turned away, once") {
  CachePolicy policy = started();
  CHECK(policy.note_fetched(kTiny, 100, 0, 0) == 0);
  turn_away(policy, kTiny, 30, 5);
  CHECK(policy.note_fetched(kTiny, 20, 0, 6) == 20);
  CHECK(policy.note_fetched(kTiny, 20, 0, 6) == 10);
  turn_away(policy, kTiny, 30, 10);
  CHECK(policy.note_fetched(kTiny, 20, 0, 11 + CachePolicy::kReuseMs) == 0);
}

TEST_CASE("only frequent misses of medium blocks are a need") {
  const auto need_after = [](std::uint32_t misses, std::uint32_t hits_each,
                             std::uint32_t apart_ms) {
    CachePolicy policy = started();
    for (std::uint32_t miss = 0; miss < misses; ++miss) {
      policy.note_fetched(kMedium, 1, 0, miss * apart_ms);
      for (std::uint32_t hit = 0; hit < hits_each; ++hit) policy.note_unparked(kMedium, 1);
    }
    return policy.need(kMedium);
  };
  CHECK(need_after(10'000, 0, 1) == Need::kNone);
  CHECK(need_after(500, 200, 0) == Need::kNone);
  CHECK(need_after(500, 0, 0) == Need::kSome);
  CHECK(need_after(10'000, 0, 0) == Need::kSome);
  CHECK(need_after(10'000, 3, 0) == Need::kGreat);
}

TEST_CASE("misses of large blocks are a need if threads meet, or if no thread could write them") {
  const Kind kind = kKindCount - 1;
  REQUIRE(is_large(kind));
  CachePolicy policy = started();
  for (int miss = 0; miss < 100; ++miss) policy.note_fetched(kind, 1, 0, 0);
  CHECK(policy.need(kind) == Need::kNone);
  policy.note_meeting();
  CHECK(policy.need(kind) == Need::kSome);
  for (int miss = 0; miss < 5000; ++miss) policy.note_fetched(kind, 1, 0, 100);
  CHECK(policy.need(kind) == Need::kGreat);
  for (int miss = 0; miss < 100; ++miss) policy.note_fetched(kind, 1, 0, 200);
  CHECK(policy.need(kind) == Need::kNone);
}

TEST_CASE("a large miss is a meeting if the last one was another thread's") {
  ParkingBudget budget;
  const std::array<char, 2> caches{};
  CHECK(!budget.note_large_miss(&caches.front()));
  CHECK(!budget.note_large_miss(&caches.front()));
  CHECK(budget.note_large_miss(&caches.back()));
  CHECK(budget.note_large_miss(&caches.front()));
}

TEST_CASE("a thread that only returns blocks gives up everything, and one that fetches does not") {
  const bool fetches = GENERATE(false, true);
  CachePolicy policy = started();
  bool drops = false;
  for (int step = 0; step < 1000; ++step) {
    if (fetches) policy.note_fetched(kMedium, 1, 0, 0);
    drops |= policy.note_returned(kKindBytes[kMedium]);
  }
  CHECK(drops == !fetches);
}

TEST_CASE("a sweep takes the room of a class that went unused since the last one") {
  CachePolicy policy = started();
  for (const SizeClass size_class : {kTiny, kMedium}) {
    policy.make_room(size_class, 2);
    policy.note_use(size_class);
  }
  CHECK(!policy.sweep(CachePolicy::kSweepMs - 1));
  CHECK((policy.sweep(CachePolicy::kSweepMs) && policy.room(kMedium) == 2));
  policy.note_use(kTiny);
  CHECK(policy.sweep(2 * CachePolicy::kSweepMs));
  CHECK((policy.room(kTiny) == 2 && policy.room(kMedium) == 0));
}

TEST_CASE("parked memory counts as retained, and only a need may exceed that") {
  const pages::Retention retention;
  ParkingBudget budget;
  const auto has_room = [&](std::size_t parked, Need need) {
    budget.recount(budget.parked(), parked);
    return budget.has_room(retention, {pages::units_for(16 * kMiB + parked), 0}, parked, need);
  };
  CHECK(has_room(kMiB, Need::kSlight));
  CHECK(!has_room(12 * kMiB, Need::kSlight));
  CHECK(has_room(12 * kMiB, Need::kSome));
  CHECK(!has_room(64 * kMiB, Need::kSome));
  CHECK(has_room(64 * kMiB, Need::kGreat));
  CHECK(!has_room(256 * kMiB, Need::kGreat));
}

TEST_CASE("with trimming off, little more is parked than was ever live") {
  pages::Retention retention;
  retention.set_floor(SIZE_MAX);
  ParkingBudget budget;
  const auto has_room = [&](std::size_t live, std::size_t parked) {
    budget.recount(budget.parked(), parked);
    const pages::Totals totals{pages::units_for(live + parked), 0};
    budget.note_live(totals);
    return budget.has_room(retention, totals, 0, Need::kSlight);
  };
  CHECK(has_room(16 * kMiB, 24 * kMiB));
  CHECK(!has_room(16 * kMiB, 64 * kMiB));
  CHECK(has_room(100 * kMiB, 0));
  CHECK(has_room(16 * kMiB, 64 * kMiB));
}

TEST_CASE("an epoch ends after a second, or soon after a long claim has grown the heap") {
  ParkingBudget budget;
  budget.begin_epoch(1000);
  CHECK(!budget.end_epoch(999, 1000, 1));
  CHECK(budget.end_epoch(1000, 0, 0));
  CHECK(!budget.end_epoch(1001, 1000, 1000));
  CHECK(budget.end_epoch(1020, 1000, 1000));
  CHECK(budget.epoch() == 2);
}

TEST_CASE("growth by slabs ends one epoch, whatever the clock says") {
  ParkingBudget budget;
  budget.begin_epoch(1000);
  CHECK(!budget.end_epoch(0, 1062, 1));
  CHECK(budget.end_epoch(0, 1063, 1));
  CHECK(!budget.end_epoch(0, 1064, 1));
  CHECK(budget.epoch() == 1);
}

}  // namespace
}  // namespace lfalloc::cache
