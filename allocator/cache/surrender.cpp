// How a cache's blocks are given up: by its own thread, or to any other.
#include "cache/thread_cache.hpp"
#include "pages/pages.hpp"
#include "pages/reserve.hpp"

namespace lfalloc::cache {
namespace {

void give_back(Kind kind, List list) {
  if (!is_large(kind)) {
    slabs::push_list(list.first, list.count, kind);
    return;
  }
  pages::descriptor_at(list.first).use.store(pages::Use::kNone, kRelease);
  pages::release({static_cast<std::byte*>(list.first), units_of(kind)});
}

bool is_before(std::uint32_t epoch, std::uint32_t other) {
  return static_cast<std::int32_t>(epoch - other) < 0;
}

}  // namespace

[[gnu::noinline]] void ThreadCache::recount_parked() {
  std::size_t bytes = 0;
  for (Kind kind = 1; kind < kKindCount; ++kind) {
    bytes += parking_.estimate_blocks(kind) * kKindBytes[kind];
  }
  if (counted_bytes_.load(kRelaxed) == bytes) return;
  g_parking_budget.recount(counted_bytes_.exchange(bytes, kRelaxed), bytes);
}

[[gnu::noinline]] void ThreadCache::recount_room() {
  room_bytes_ = 0;
  for (Kind kind = 1; kind < kKindCount; ++kind) {
    if (slabs::is_small(kind)) continue;
    room_bytes_ += std::size_t{parking_.limit(kind).load(kRelaxed)} * kKindBytes[kind];
  }
}

// Parked blocks must not push a real-time program out of its reserve.
bool ThreadCache::is_within_budget(Need need) const {
  if (g_parking_budget.is_short(os::milliseconds())) return false;
  if (pages::has_reserve())
    return g_parking_budget.parked() < options().reserve.load(kRelaxed) / 16;
  return g_parking_budget.has_room(pages::g_retention, pages::g_usage.estimate(), room_bytes_,
                                   need);
}

// The oldest first, and one at a time, which is all that a thread that stops here keeps from the
// others. Returns the number of blocks.
[[gnu::noinline]] std::size_t ThreadCache::surrender_lists(Kind kind, std::size_t lists) {
  std::size_t blocks = 0;
  for (List list; lists != 0 && parking_.steal(kind, {&list, 1}) != 0; --lists) {
    give_back(kind, list);
    blocks += list.count;
  }
  return blocks;
}

// An owner that goes on parking does not keep the caller here.
std::size_t ThreadCache::surrender_ring(Kind kind) {
  if (parking_.limit(kind).load(kRelaxed) != 0) parking_.limit(kind).store(0, kRelaxed);
  return surrender_lists(kind, Parking::kMostLists);
}

void ThreadCache::surrender(std::uint32_t epoch) {
  for (Kind kind = 1; kind < kKindCount; ++kind) {
    if (is_before(parking_.last_used(kind).load(kRelaxed), epoch)) surrender_ring(kind);
  }
  if (is_before(batches_last_used_.load(kRelaxed), epoch)) batches_.steal();
  recount_parked();
}

[[gnu::noinline]] void ThreadCache::fit_bins_to_rooms() {
  for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
    Bin& bin = bins_[size_class];
    if (bin.length() <= policy_.room(size_class)) {
      renew_credit(size_class, bin.length());
      continue;
    }
    const List all{std::exchange(bin.top, nullptr), bin.length()};
    const List rest = stock_bin(size_class, all);
    if (rest.count == 0) continue;
    policy_.count_turned_away(size_class, rest.count);
    give_back(size_class, rest);
  }
}

// The batches go too, since those that waited for these blocks would never be complete.
[[gnu::noinline]] void ThreadCache::give_up_everything() {
  is_dropping_ = false;
  policy_.give_up_everything();
  for (Kind kind = 1; kind < kKindCount; ++kind)
    policy_.count_turned_away(kind, surrender_ring(kind));
  fit_bins_to_rooms();
  batches_.publish_all();
  recount_parked();
  upkeep_due_ = true;
}

[[gnu::noinline]] void ThreadCache::look_at_clock() {
  const std::uint32_t now = coarse_now();
  const bool moved = policy_.note_look(now);
  unparks_until_look_ = static_cast<std::int32_t>(4 * policy_.calls_between_looks());
  follow_learned_classes();
  if (!moved) return;
  upkeep_due_ = true;
  const Change change(*this);
  if (policy_.sweep(now)) sweep();
}

// While the budget is spent each thread gives up a part of its room, so that others get a turn.
[[gnu::noinline]] void ThreadCache::sweep() {
  const bool spent = !is_within_budget(Need::kGreat);
  for (Kind kind = 1; kind < kKindCount; ++kind) {
    const std::size_t unused =
        surrender_lists(kind, policy_.take_unused_lists(kind, parking_.length(kind)));
    const std::size_t limit = parking_.limit(kind).load(kRelaxed);
    if (limit != 0) set_limit(kind, excess(limit, unused + (spent ? limit / 2 : 0)));
  }
  recount_parked();
  fit_bins_to_rooms();
  flush_delay_line();
  batches_.publish_all();
}

void ThreadCache::flush_delay_line() {
  delayed_.drain([](void* block) { give_back(class_of_delayed(block), {block, 1}); });
}

void ThreadCache::flush() {
  const Change change(*this);
  flush_delay_line();
  give_up_everything();
}

void ThreadCache::salvage() {
  if (changing_) {
    bins_ = {};
    delayed_ = {};
    batches_.salvage();
  }
  for (Kind kind = 1; kind < kKindCount; ++kind) parking_.repair(kind);
  for (Bin& bin : bins_) {
    std::size_t length = 0;
    for (void* block = bin.top; block != nullptr; block = slabs::next_of(block)) ++length;
    bin.set_meter(length, 0);
  }
  flush();
}

}  // namespace lfalloc::cache
