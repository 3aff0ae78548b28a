#include "core/cache/thread_cache.hpp"

#include "core/platform/os.hpp"
#include "core/slabs/learned_classes.hpp"
#include "core/slabs/order.hpp"

namespace lfalloc::cache {
namespace {

constexpr std::array<std::uint8_t, kMostInlineBytes + 1> kKeyForSize = [] {
  std::array<std::uint8_t, kMostInlineBytes + 1> keys{};
  for (size_t size = 0; size < keys.size(); ++size)
    keys[size] = static_cast<std::uint8_t>(slabs::class_for(size) * slabs::ClassMap::kKeyStep);
  return keys;
}();

// The first block is left unwritten, so that calloc can still count on it.
List link_fresh_blocks_after(void* first, size_t count, size_t bytes) {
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

class ThreadCache::Change {
 public:
  explicit Change(ThreadCache& cache) : changing_(cache.changing_) { mark(true); }
  ~Change() { mark(false); }

 private:
  void mark(bool changing) {
    LFALLOC_ASSERT(changing_ != changing);
    std::atomic_signal_fence(kSeqCst);
    changing_ = changing;
    std::atomic_signal_fence(kSeqCst);
  }

  bool& changing_;
};

void ThreadCache::open() {
  LFALLOC_ASSERT(!changing_ && next_to_empty_ == 0);
  learn_classes();
  rooms_.start();
  surplus_bytes_ = unreturned_bytes_ = 0;
  is_emptied_ = false;
  calls_until_look_ = calls_between_looks_ = policy::kMostCallsBetweenLooks;
  looked_at_ = os::milliseconds();
  emptied_in_epoch_ = g_clock.epoch();
}

[[gnu::noinline]] void ThreadCache::learn_classes() {
  classes_version_ = slabs::g_learned_classes.version();
  true_key_for_size_ = kKeyForSize;
  for (size_t size = 1; classes_version_ != 0 && size < key_for_size_.size(); ++size) {
    const SizeClass size_class = slabs::g_learned_classes.class_for(size);
    true_key_for_size_[size] = static_cast<std::uint8_t>(size_class * slabs::ClassMap::kKeyStep);
  }
  if (key_for_size_[0] != 0) key_for_size_ = true_key_for_size_;
}

// Every few epochs the cache is emptied, so that it holds only what is still in use.
[[gnu::always_inline]] inline void ThreadCache::look_at_clock(std::uint64_t now) {
  const std::uint64_t passed = now - std::exchange(looked_at_, now);
  const bool is_quiet =
      passed >=
      (g_clock.is_in_debt() ? policy::kReuseMs : policy::kEpochMs / policy::kRecentSeconds);
  calls_between_looks_ =
      is_quiet ? 1
               : std::min<std::int32_t>(2 * calls_between_looks_, policy::kMostCallsBetweenLooks);
  calls_until_look_ = calls_between_looks_;
  upkeep_due_ |= passed != 0 || g_clock.offers_slice(now);
  if (classes_version_ != slabs::g_learned_classes.version()) learn_classes();
  if (g_clock.epoch() - emptied_in_epoch_ >= policy::kRecentSeconds && next_to_empty_ == 0) {
    emptied_in_epoch_ = g_clock.epoch();
    next_to_empty_ = 1;
  }
}

[[gnu::noinline]] void ThreadCache::look_at_clock() { look_at_clock(os::milliseconds()); }

void ThreadCache::renew_credit(SizeClass size_class, size_t length) {
  LFALLOC_ASSERT(length <= rooms_.of(size_class));
  bins_[size_class].set_meter(length, rooms_.of(size_class) - length,
                              static_cast<size_t>(calls_between_looks_));
}

// `list` ends in null. Returns the part of it that is beyond `most` or the bin's room.
List ThreadCache::stock_bin(SizeClass size_class, List list, size_t most) {
  LFALLOC_ASSERT(bins_[size_class].top == nullptr && bins_[size_class].length() == 0);
  const size_t kept = std::min({list.count, most, rooms_.of(size_class)});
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

[[gnu::always_inline]] inline void* ThreadCache::stock_from_spares(SizeClass size_class,
                                                                   List list) {
  if (list.count > 1) {
    const Change change(*this);
    const List rest = stock_bin(size_class, {slabs::next_of(list.first), list.count - 1}, SIZE_MAX);
    if (rest.count != 0 && spares_.can_park(size_class)) {
      spares_.park(size_class, rest);
    } else if (rest.count != 0) {
      upkeep_due_ |= slabs::push_list(rest.first, rest.count, size_class);
    }
  }
  if (list.count != 0) count_call();
  return list.first;
}

[[gnu::noinline]] void* ThreadCache::unpark(SizeClass size_class) {
  return stock_from_spares(size_class, spares_.unpark(size_class));
}

[[gnu::noinline]] void* ThreadCache::take_from_donor(SizeClass size_class) {
  rooms_.set_allocates(size_class, true);
  Donor& donor = g_donors[size_class];
  Spares* latest = donor.spares.load(kAcquire);
  if (latest == &spares_) donor.spares.store(nullptr, kRelaxed);
  if (latest == nullptr || latest == &spares_) return nullptr;
  const List list = latest->steal(size_class);
  if (list.count > rooms_.of(size_class) + 1) {
    const Change change(*this);
    if (rooms_.grow(size_class, list.count - 1)) fit_bins_to_rooms();
  }
  void* block = stock_from_spares(size_class, list);
  if (block == nullptr && !donor.is_wanted.load(kRelaxed)) donor.is_wanted.store(true, kRelaxed);
  return block;
}

// In the bin first, and beyond that in the ring.
void ThreadCache::earn_room(SizeClass size_class, size_t blocks) {
  const size_t earned = rooms_.earn(size_class, blocks, looked_at_);
  const size_t wanted = rooms_.of(size_class) + earned;
  if (rooms_.grow(size_class, wanted)) fit_bins_to_rooms();
  const size_t rest = is_tiny(size_class) ? 0 : excess(wanted, rooms_.of(size_class));
  if (rest != 0 && rooms_.earn_list(size_class, rest, most_in_list(size_class)))
    earned_bytes_ += spares_.widen_ring(size_class);
}

[[gnu::noinline]] slabs::Taken ThreadCache::refill(SizeClass size_class) {
  if (void* block = is_tiny(size_class) ? nullptr : take_from_donor(size_class))
    return {.first = block, .count = 1};
  const Change change(*this);
  look_at_clock(os::milliseconds());
  if (next_to_empty_ != 0) go_on_emptying(Slice());
  return fetch(size_class);
}

// From the batches or the slabs.
[[gnu::noinline]] slabs::Taken ThreadCache::fetch(SizeClass size_class) {
  rooms_.set_allocates(size_class, true);
  // A thread whose calls are rare takes few blocks, and so is back here soon.
  const size_t most = static_cast<size_t>(calls_between_looks_) * policy::kDelayedBlocks;
  const bool is_small = slabs::is_small(size_class);
  slabs::Chain chain = is_small
                           ? slabs::with_slabs_stack(spares_.batches().take(size_class), size_class)
                           : slabs::Chain{};
  slabs::Taken taken{.first = chain.first, .count = static_cast<std::uint32_t>(chain.count)};
  if (!taken) {
    const size_t wanted = std::min(rooms_.next_refill(size_class), most);
    if (rooms_.fit_fetched(size_class, wanted)) fit_bins_to_rooms();
    taken = slabs::take_blocks(size_class, std::min(wanted, rooms_.of(size_class) + 1));
    if (!taken) return taken;
    chain = {taken.first, nullptr, taken.count};
  }
  if (rooms_.fit_fetched(size_class, std::min<size_t>(taken.count, most))) fit_bins_to_rooms();
  const size_t fetched = std::min<size_t>({taken.count, most + 1, rooms_.of(size_class) + 1});
  // Twice, so that a thread that allocates as much as it frees soon has no surplus.
  surplus_bytes_ = excess(surplus_bytes_, 2 * fetched * slabs::block_bytes(size_class));
  unreturned_bytes_ += fetched * slabs::block_bytes(size_class);
  is_emptied_ = false;
  earn_room(size_class, fetched);

  List others;
  if (!taken.fresh) {
    if (is_small) chain = slabs::in_address_order(chain, size_class);
    taken.first = chain.first;
    others = {slabs::next_of(taken.first), taken.count - 1};
  } else if (taken.count > 1) {
    others = link_fresh_blocks_after(taken.first, taken.count, slabs::block_bytes(size_class));
  }
  const List rest = stock_bin(size_class, others, most);
  if (rest.count != 0) {
    slabs::push_blocks(slabs::Slab::of_block(rest.first, size_class), size_class,
                       {rest.first, chain.last, rest.count});
  }
  return taken;
}

// Half the bin makes way, so that the thread neither fills nor drains it again at once. The block
// ends up on top of the bin or the ring, where a second free of it looks.
[[gnu::always_inline]] inline bool ThreadCache::try_park(void* block, SizeClass size_class) {
  Bin& bin = bins_[size_class];
  const size_t most = most_in_list(size_class);
  List list =
      bin.top != nullptr ? List{bin.top, std::min((bin.length() + 1) / 2, most)} : List{block, 1};
  // Lists for others stay short enough for their bins.
  const List newest =
      rooms_.allocates(size_class) ? spares_.unpark(size_class, most - list.count) : List{};
  if (newest.count == 0 && !spares_.can_park(size_class)) return false;
  void* last = slabs::block_after(list.first, list.count - 1);
  if (last != block) {
    bin.top = slabs::next_of(last);
    bin.link(block);
    renew_credit(size_class, bin.length() - list.count + 1);
  }
  slabs::set_next(last, newest.first);
  spares_.park(size_class, {list.first, list.count + newest.count});
  return true;
}

// The common case, in which the time is as it was, is kept short.
[[gnu::noinline]] bool ThreadCache::try_renew(void* block, SizeClass size_class) {
  Bin& bin = bins_[size_class];
  if (bin.length() >= rooms_.of(size_class) || next_to_empty_ != 0 || g_clock.is_in_debt() ||
      calls_between_looks_ != policy::kMostCallsBetweenLooks || os::milliseconds() != looked_at_)
    return false;
  slabs::set_next(block, bin.top);
  renew_credit(size_class, bin.length() + 1);
  std::atomic_signal_fence(kSeqCst);
  bin.top = block;
  return true;
}

[[gnu::noinline]] void ThreadCache::overflow(void* block, SizeClass size_class) {
  const Change change(*this);
  Bin& bin = bins_[size_class];
  if (bin.length() < rooms_.of(size_class)) {
    // Only the credit has run out.
    look_at_clock(os::milliseconds());
  } else {
    if (spares_.has_on_top(size_class, block)) report_double_free(block);
    count_call();
  }
  if (next_to_empty_ != 0) {
    // If this is a second free, the blocks that go now could cover it.
    if (spares_.batches().has_on_top(block)) report_double_free(block);
    slabs::Slab::of_block(block, size_class).check_outstanding(block);
    go_on_emptying(Slice());
  }
  if (bin.length() < rooms_.of(size_class)) {
    bin.link(block);
    return renew_credit(size_class, bin.length() + 1);
  }
  if (is_tiny(size_class)) {
    if (void* earlier = delayed_.exchange(block)) send_back(earlier, class_of_delayed(earlier));
    return;
  }
  Donor& donor = g_donors[size_class];
  const bool is_donor = !rooms_.allocates(size_class);
  if (is_donor && donor.spares.load(kRelaxed) != &spares_) donor.spares.store(&spares_, kRelease);
  if (try_park(block, size_class)) return;
  const std::uint64_t now = os::milliseconds();
  rooms_.count_turned_away(size_class);
  rooms_.note_turning_away(size_class, now);
  send_back(block, size_class);
  // Another thread's vain visit earns a donor room, as its own miss would.
  if (is_donor && donor.is_wanted.load(kRelaxed)) {
    donor.is_wanted.store(false, kRelaxed);
    surplus_bytes_ = 0;
    spares_.widen_ring(size_class);
    if (rooms_.grow(size_class, 2 * policy::kMostRefillBytes / slabs::block_bytes(size_class)))
      fit_bins_to_rooms();
  }
}

[[gnu::noinline]] void ThreadCache::turn_away_delayed(void* block) {
  const Change change(*this);
  const SizeClass size_class = class_of_delayed(block);
  const std::uint64_t now = os::milliseconds();
  if (calls_until_look_ < 0) look_at_clock(now);
  rooms_.note_turning_away(size_class, now);
  if (next_to_empty_ != 0) go_on_emptying(Slice());
  send_back(block, size_class);
}

// A thread that returns far more than it fetches is dropping a structure, and the blocks in its
// cache would keep the slabs from emptying. Its batches may then wait for all that it allocated.
void ThreadCache::send_back(void* block, SizeClass size_class) {
  Batches::Published published{slabs::block_bytes(size_class)};
  if (!slabs::is_small(size_class)) {
    published.check_purge =
        slabs::push_blocks(slabs::Slab::of_block(block, size_class), size_class, {block, block, 1});
  } else if (!spares_.batches().try_add(block)) {
    published = spares_.batch(block, size_class,
                              policy::kMostBatchedBytes + (is_emptied_ ? unreturned_bytes_ : 0));
  } else {
    return;
  }
  upkeep_due_ |= published.check_purge;
  unreturned_bytes_ = excess(unreturned_bytes_, published.bytes);
  surplus_bytes_ += published.bytes;
  if (surplus_bytes_ >= policy::kDroppingBytes + earned_bytes_ && !is_emptied_ &&
      next_to_empty_ == 0)
    next_to_empty_ = 1;
}

void ThreadCache::shorten_bin(SizeClass size_class) {
  Bin& bin = bins_[size_class];
  const List surplus{bin.top, excess(bin.length(), rooms_.of(size_class))};
  if (surplus.count != 0)
    bin.top = surplus.count == bin.length() ? nullptr : slabs::block_after(bin.top, surplus.count);
  renew_credit(size_class, bin.length() - surplus.count);
  if (surplus.count == 0) return;
  rooms_.count_turned_away(size_class, surplus.count);
  upkeep_due_ |= slabs::push_list(surplus.first, surplus.count, size_class);
}

[[gnu::noinline]] void ThreadCache::fit_bins_to_rooms() {
  for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class)
    shorten_bin(size_class);
}

// The batches go last, since those that waited for the other blocks would never be complete.
[[gnu::noinline]] void ThreadCache::go_on_emptying(Slice slice) {
  upkeep_due_ = true;
  for (; next_to_empty_ < slabs::kClassCount; ++next_to_empty_) {
    const size_t length = bins_[next_to_empty_].length();
    const size_t blocks = slice.spend_up_to(length);
    rooms_.set(next_to_empty_, length - blocks);
    rooms_.set_allocates(next_to_empty_, false);
    shorten_bin(next_to_empty_);
    if (blocks != length) return;
    rooms_.count_turned_away(next_to_empty_,
                             spares_.count_lists(next_to_empty_) * most_in_list(next_to_empty_));
  }
  if (!seats_.vacate(slice)) return;
  spares_.batches().publish_all();
  if (!spares_.surrender(Extent::kAll, slice)) return;
  next_to_empty_ = 0;
  surplus_bytes_ = earned_bytes_ = 0;
  is_emptied_ = true;
}

void ThreadCache::flush() {
  const Change change(*this);
  delayed_.drain([](void* block) { slabs::push_list(block, 1, class_of_delayed(block)); });
  next_to_empty_ = 1;
  go_on_emptying(Slice::endless());
}

void ThreadCache::salvage() {
  if (std::exchange(changing_, false)) {
    bins_ = {};
    delayed_ = {};
    spares_.batches().salvage();
  }
  for (Bin& bin : bins_) {
    size_t length = 0;
    for (void* block = bin.top; block != nullptr; block = slabs::next_of(block)) ++length;
    bin.set_meter(length, 0, 0);
  }
  flush();
}

}  // namespace lfalloc::cache
