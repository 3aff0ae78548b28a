// Blocks into and out of a thread's own cache. surrender.cpp has how they are given up.
#include "cache/thread_cache.hpp"

#include "cache/donors.hpp"

namespace lfalloc::cache {
namespace {

// Medium blocks are parked one by one, until a ring would have no room for more. Then a bin gathers
// them into lists. Short lists would be slower than none.
constexpr std::size_t kMostParkedAlone = Parking::kMostLists / 4 * 3;
constexpr std::size_t kParkedPerPrivate = 64;

// Blocks that follow each other this closely come with the processor's own prefetching.
constexpr std::size_t kNearBytes = 4 * kKiB;

constexpr std::array<std::uint8_t, kMostInlineBytes + 1> kKeyForSize = [] {
  std::array<std::uint8_t, kMostInlineBytes + 1> keys{};
  for (std::size_t size = 0; size < keys.size(); ++size) {
    keys[size] = static_cast<std::uint8_t>(slabs::class_for(size) * slabs::ClassMap::kKeyStep);
  }
  return keys;
}();

// The first block is left unwritten, so that calloc can still count on it.
List link_fresh_blocks_after(void* first, std::size_t count, std::size_t bytes) {
  auto* second = static_cast<std::byte*>(first) + bytes;
  std::byte* block = second;
  for (std::byte* last = second + (count - 2) * bytes; block != last; block += bytes) {
    checks::block_linked_unused(block);
    slabs::set_next(block, block + bytes);
  }
  checks::block_linked_unused(block);
  slabs::set_next(block, nullptr);
  return {second, count - 1};
}

}  // namespace

void ThreadCache::open() {
  LFALLOC_ASSERT(!changing_);
  learn_classes();
  policy_.start(coarse_now());
  is_dropping_ = false;
  unparks_until_look_ = 0;
  for (SizeClass size_class = 0; size_class < slabs::kClassCount; ++size_class) {
    delay_lengths_[size_class] = is_tiny(size_class) ? 0 : UINT16_MAX;
  }
}

[[gnu::noinline]] void ThreadCache::learn_classes() {
  classes_version_ = slabs::g_learned_classes.version();
  counted_key_for_size_ = kKeyForSize;
  for (std::size_t size = 1; classes_version_ != 0 && size < key_for_size_.size(); ++size) {
    const SizeClass size_class = slabs::g_learned_classes.class_for(size);
    counted_key_for_size_[size] = static_cast<std::uint8_t>(size_class * slabs::ClassMap::kKeyStep);
  }
  if (key_for_size_[0] != 0) key_for_size_ = counted_key_for_size_;
}

void ThreadCache::renew_credit(SizeClass size_class, std::size_t length) {
  const std::size_t room = policy_.room(size_class);
  LFALLOC_ASSERT(length <= room);
  bins_[size_class].set_meter(length, std::min(room - length, policy_.calls_between_looks()));
  if (!is_tiny(size_class)) return;
  const bool may_park = room != 0 && parking_.limit(size_class).load(kRelaxed) != 0;
  delay_lengths_[size_class] = may_park ? UINT16_MAX : static_cast<std::uint16_t>(room);
}

// `list` ends in null. Returns the part of it that the bin has no room for.
List ThreadCache::stock_bin(SizeClass size_class, List list) {
  const std::size_t kept = std::min(list.count, policy_.room(size_class));
  List rest{list.first, list.count - kept};
  if (kept != 0) bins_[size_class].top = list.first;
  if (kept != 0 && rest.count != 0) {
    void* last = slabs::block_after(list.first, kept - 1);
    rest.first = slabs::next_of(last);
    slabs::set_next(last, nullptr);
  }
  renew_credit(size_class, kept);
  return rest;
}

[[gnu::always_inline]] inline bool ThreadCache::park(Kind kind, List list, std::size_t most_lists) {
  while (!parking_.park(kind, list, most_lists)) {
    if (parking_.length(kind) >= most_lists || !parking_.widen(kind)) return false;
  }
  note_parking(kind);
  return true;
}

[[gnu::noinline]] bool ThreadCache::park_alone(void* block, Kind kind) {
  if (parking_.has_on_top(kind, block)) report_double_free(block);
  last_parked_ = block;
  return park(kind, {block, 1}, parking_.limit(kind).load(kRelaxed));
}

[[gnu::noinline]] void ThreadCache::settle(Kind kind, List list) {
  if (list.count > 1) stock_from_parked(kind, list);
  if (unparks_until_look_ < 0) look_at_clock();
}

[[gnu::always_inline]] inline void ThreadCache::stock_from_parked(SizeClass size_class, List list) {
  const Change change(*this);
  if (list.count > policy_.room(size_class) && policy_.make_room(size_class, list.count)) {
    fit_bins_to_rooms();
  }
  const List rest = stock_bin(size_class, {slabs::next_of(list.first), list.count - 1});
  if (rest.count != 0 && !park(size_class, rest, SIZE_MAX)) {
    slabs::push_list(rest.first, rest.count, size_class);
  }
}

bool ThreadCache::steal_from(ThreadCache* donor, Kind kind) {
  // Enough that the two threads seldom meet on the ring.
  constexpr std::size_t kMostBytesAtOnce = 4 * kMiB;
  if (donor == nullptr || !donor->parking_.is_offered(kind).load(kRelaxed)) return false;
  std::array<List, 8> lists;
  const std::size_t wanted =
      std::clamp<std::size_t>(kMostBytesAtOnce / kKindBytes[kind], 1, lists.size());
  const std::size_t count = donor->parking_.steal(kind, {lists.data(), wanted});
  // This thread's ring is empty, so there is room for them.
  for (std::size_t index = 0; index < count; ++index) park(kind, lists[index], count);
  if (count != 0) last_donor_ = donor;
  return count != 0;
}

[[gnu::noinline]] void* ThreadCache::take_from_donor(Kind kind) {
  policy_.note_use(kind);
  Donor& donor = g_donors[kind];
  ThreadCache* latest = donor.cache.load(kAcquire);
  if (parking_.is_offered(kind).load(kRelaxed)) parking_.is_offered(kind).store(false, kRelaxed);
  if (latest == this) donor.cache.store(nullptr, kRelaxed);
  if (latest == nullptr || latest == this) return nullptr;
  if ((last_donor_ != latest && steal_from(last_donor_, kind)) || steal_from(latest, kind)) {
    return unpark(kind);
  }
  const Need need = policy_.need(kind);
  if (donor.unmet.load(kRelaxed) < need) donor.unmet.store(need, kRelaxed);
  return nullptr;
}

[[gnu::noinline]] slabs::Taken ThreadCache::refill(SizeClass size_class, bool for_calloc) {
  const Change change(*this);
  LFALLOC_ASSERT(bins_[size_class].top == nullptr && bins_[size_class].length() == 0);
  follow_learned_classes();
  const bool small = slabs::is_small(size_class);
  const slabs::Chain batch = small ? batches_.take(size_class) : slabs::Chain{};
  slabs::Taken taken{.first = batch.first, .count = batch.count};
  if (!taken) {
    // calloc leaves the pages of a fresh block untouched, and linking the next ones would not.
    const std::size_t wanted = for_calloc && !small ? 1 : policy_.next_refill(size_class);
    if (policy_.make_room_for_fetched(size_class, wanted)) fit_bins_to_rooms();
    taken = slabs::take_blocks(size_class, std::min(wanted, policy_.room(size_class) + 1));
    if (!taken) return taken;
  }
  policy_.note_use(size_class);
  if (policy_.make_room_for_fetched(size_class, taken.count)) fit_bins_to_rooms();
  note_fetched(size_class, std::min(taken.count, policy_.room(size_class) + 1));
  List others;
  if (!taken.fresh) {
    others = {slabs::next_of(taken.first), taken.count - 1};
  } else if (taken.count > 1) {
    others = link_fresh_blocks_after(taken.first, taken.count, slabs::block_bytes(size_class));
  }
  const List rest = stock_bin(size_class, others);
  if (rest.count != 0) {
    slabs::push_blocks(slabs::Slab::of_block(rest.first, size_class), size_class,
                       {rest.first, batch.last, rest.count});
  }
  return taken;
}

[[gnu::noinline]] bool ThreadCache::note_large_miss(Kind kind) {
  if (g_parking_budget.note_large_miss(this)) policy_.note_meeting();
  note_fetched(kind, 1);
  return parking_.limit(kind).load(kRelaxed) != 0;
}

void ThreadCache::note_fetched(Kind kind, std::size_t blocks) {
  const std::size_t limit = parking_.limit(kind).load(kRelaxed);
  const std::size_t earned = policy_.note_fetched(kind, blocks, limit, coarse_now());
  add_room(kind, earned, policy_.need(kind));
}

void ThreadCache::add_room(Kind kind, std::size_t earned, Need need) {
  constexpr std::size_t kBytesBetweenCounts = kMiB;
  // Counting takes as long as a miss.
  constexpr std::uint32_t kRefusalsBetweenCounts = 32;
  if (earned == 0 || need == Need::kNone) return;
  const std::size_t limit = parking_.limit(kind).load(kRelaxed);
  if (!is_large(kind)) {
    const std::size_t had = policy_.room(kind);
    const std::size_t parked = limit + earned;
    const std::size_t for_medium = parked > kMostParkedAlone ? parked / kParkedPerPrivate : 0;
    const std::size_t wanted = slabs::is_small(kind) ? had + earned : for_medium;
    if (policy_.make_room(kind, wanted)) fit_bins_to_rooms();
    earned = excess(earned, policy_.room(kind) - had);
  }
  earned_bytes_ += earned * kKindBytes[kind];
  if (earned_bytes_ >= kBytesBetweenCounts && refusals_ % kRefusalsBetweenCounts == 0) {
    earned_bytes_ = 0;
    recount_parked();
    recount_room();
    g_parking_budget.note_live(pages::g_usage.estimate());
  }
  if (earned == 0) return;
  refusals_ = is_within_budget(need) ? 0 : refusals_ + 1;
  if (refusals_ != 0) return;
  set_limit(kind, limit + earned);
  note_parking(kind);
}

// All but the newest few blocks, so that a thread which then allocates does not turn straight back.
[[gnu::always_inline]] inline bool ThreadCache::try_park_bin(SizeClass size_class) {
  Bin& bin = bins_[size_class];
  const std::size_t length = bin.length();
  const std::size_t kept = std::min<std::size_t>(length / 4, 16);
  void* last_kept = nullptr;
  void* first = bin.top;
  std::size_t near = 0;
  for (std::size_t step = 0; step < kept; ++step) {
    last_kept = std::exchange(first, slabs::next_of(first));
    near += address_of(first) - address_of(last_kept) + kNearBytes <= 2 * kNearBytes;
  }
  const std::size_t granted = parking_.limit(size_class).load(kRelaxed);
  const std::size_t limit = policy_.parking_limit(size_class, granted, near >= kept - kept / 4);
  if (limit != granted) set_limit(size_class, limit);
  const auto count = static_cast<std::uint32_t>(length - kept);
  const std::uint32_t most_lists = (static_cast<std::uint32_t>(limit) + count - 1) / count;
  if (!park(size_class, {first, count}, most_lists)) return false;
  if (kept == 0) {
    bin.top = nullptr;
  } else {
    slabs::set_next(last_kept, nullptr);
  }
  bin.set_meter(kept, 0);
  return true;
}

[[gnu::noinline]] void ThreadCache::keep_or_turn_away(void* block, SizeClass size_class) {
  Bin& bin = bins_[size_class];
  // Only the credit has run out. The last block that was freed here is on top, and is not this one.
  if (bin.length() < policy_.room(size_class)) {
    if (policy_.allocates(size_class)) policy_.note_use(size_class);
    look_at_clock();
  }
  const Change change(*this);
  const std::size_t room = policy_.room(size_class);
  if (bin.length() >= room && (room == 0 || !try_park_bin(size_class))) {
    if (is_tiny(size_class)) delay_lengths_[size_class] = static_cast<std::uint16_t>(room);
    policy_.count_turned_away(size_class);
    note_turned_away(size_class);
    // A second free of a tiny block looks in the delay line.
    if (!is_tiny(size_class)) return send_back(block, size_class);
    if (void* earlier = delayed_.exchange(block)) send_back(earlier, class_of_delayed(earlier));
    return;
  }
  bin.link(block);
  renew_credit(size_class, bin.length() + 1);
}

[[gnu::noinline]] void ThreadCache::turn_away_delayed(void* block) {
  const Change change(*this);
  const SizeClass size_class = class_of_delayed(block);
  policy_.note_turning_away(size_class, coarse_now());
  send_back(block, size_class);
}

[[gnu::noinline]] void ThreadCache::note_large_turned_away(Kind kind) {
  const Change change(*this);
  policy_.count_turned_away(kind);
  note_turned_away(kind);
  // One long buffer is no sign that a structure is being dropped.
  if (policy_.note_returned(slabs::kMostSlabBytes)) give_up_everything();
}

// Another thread's vain visit earns a donor room, as its own fetch would.
void ThreadCache::note_turned_away(Kind kind) {
  policy_.note_turning_away(kind, coarse_now());
  if (is_tiny(kind) || policy_.allocates(kind)) return;
  Donor& donor = g_donors[kind];
  parking_.is_offered(kind).store(true, kRelaxed);
  if (donor.cache.load(kRelaxed) != this) donor.cache.store(this, kRelease);
  const Need need = donor.unmet.load(kRelaxed);
  if (need == Need::kNone) return;
  donor.unmet.store(Need::kNone, kRelaxed);
  add_room(kind, policy_.note_wanted(kind, parking_.limit(kind).load(kRelaxed), coarse_now()),
           need);
}

void ThreadCache::send_back(void* block, SizeClass size_class) {
  const auto slab = [=] { return slabs::Slab::of_block(block, size_class); };
  // In this order the block is the last to be freed, and so is on top where a second free looks.
  if (is_dropping_) {
    // If this is that second free, giving up the rest could cover the block.
    slab().check_outstanding(block);
    give_up_everything();
  }
  if (!slabs::is_small(size_class)) {
    return note_returned({slabs::block_bytes(size_class),
                          slabs::push_blocks(slab(), size_class, {block, block, 1})});
  }
  if (batches_.try_add(block)) return;
  const std::uint32_t epoch = g_parking_budget.epoch();
  batches_last_used_.store(epoch, kRelaxed);
  last_used_.store(epoch, kRelaxed);
  note_returned(batches_.add(block, size_class, policy_.batch_limits(pages::g_retention.bonus())));
}

void ThreadCache::note_returned(Batches::Published published) {
  is_dropping_ = policy_.note_returned(published.bytes);
  upkeep_due_ |= published.check_purge;
}

}  // namespace lfalloc::cache
