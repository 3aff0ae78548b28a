#include "cache/thread_cache.hpp"

#include "platform/os.hpp"

namespace lfalloc::cache {
namespace {

// Fresh blocks are linked, and so touched, this many bytes at a time. It starts small so that a
// class that is hardly used costs little.
constexpr std::size_t kLeastRefillBytes = kKiB;
constexpr std::size_t kMostRefillBytes = 16 * kKiB;
// A multiple of this many blocks ends on a cache line, so threads do not share one.
constexpr std::size_t kRefillStep = kCacheLine / slabs::kAlignment;

constexpr std::size_t kMostBinBytes = 512 * kKiB;
constexpr std::size_t kMostBinBlocks = 16 * kKiB;
// Headroom above what was refilled, so that a full bin's credit lasts for about a thousand calls.
constexpr std::size_t kHeadroomBytes = 12 * kKiB;
constexpr std::size_t kMostHeadroomBlocks = 48;
constexpr std::size_t kLeastClusteredBlocks = 8;
constexpr std::size_t kMostScatteredBlocks = 32;
constexpr std::size_t kMostPushesPerRenewal = 128;

// A thread that has freed this much more than it allocated is dropping a structure. The blocks in
// its bins may be all that keeps their slabs alive, so they go too.
constexpr std::size_t kFlushSurplusBytes = 4 * kMiB;
constexpr std::size_t kDrainingSurplusBytes = 24 * kMiB;

constexpr std::uint64_t kSweepIntervalMs = 3'000;

struct BinSizes {
  std::uint16_t least_refill;
  std::uint16_t most_refill;
  std::uint16_t headroom;
  std::uint16_t most;
};

constexpr std::array<BinSizes, slabs::kClassCount> kBinSizes = [] {
  std::array<BinSizes, slabs::kClassCount> sizes{};
  for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
    const auto blocks = [size_class](std::size_t bytes, std::size_t least, std::size_t most) {
      return static_cast<std::uint16_t>(
          std::clamp(bytes / slabs::block_bytes(size_class), least, most));
    };
    sizes[size_class] = {
        blocks(kLeastRefillBytes, 1, kMostBinBlocks),
        blocks(kMostRefillBytes, 2 * kRefillStep, kMostBinBlocks),
        blocks(kHeadroomBytes, 0, kMostHeadroomBlocks),
        blocks(kMostBinBytes, slabs::kShapes[size_class].capacity, kMostBinBlocks)};
  }
  return sizes;
}();
static_assert(kMostBinBlocks < bit(Bin::kLengthBits));

constexpr std::array<std::uint8_t, kMostInlineBytes + 1> kKeyForSize = [] {
  std::array<std::uint8_t, kMostInlineBytes + 1> keys{};
  for (std::size_t size = 0; size < keys.size(); ++size) {
    keys[size] = static_cast<std::uint8_t>(slabs::class_for(size) * slabs::ClassMap::kKeyStep);
  }
  return keys;
}();

void link_fresh_blocks(void* first, std::size_t count, std::size_t bytes) {
  auto* block = static_cast<std::byte*>(first);
  for (std::byte* last = block + (count - 1) * bytes; block != last; block += bytes) {
    slabs::set_next(block, block + bytes);
  }
  slabs::set_next(block, nullptr);
}

}  // namespace

void ThreadCache::open(bool serves_inline) {
  LFALLOC_ASSERT(!changing_ && limit_bytes_ == 0);
  if (serves_inline) {
    key_for_size_ = kKeyForSize;
  } else {
    key_for_size_ = {};
  }
  refill_doublings_ = {};
  swept_at_ = os::milliseconds();
  surplus_bytes_ = unflushed_surplus_bytes_ = 0;
}

[[gnu::noinline]] slabs::Taken ThreadCache::refill(SizeClass size_class, bool for_calloc) {
  Bin& bin = bins_[size_class];
  const Change change(*this);
  LFALLOC_ASSERT(bin.top == nullptr && bin.length() == 0);
  const bool small = slabs::is_small(size_class);
  slabs::Taken taken = small ? batches_.take(size_class) : slabs::Taken{};
  if (!taken) {
    // A fresh block that comes alone is not linked, so calloc can leave its pages untouched.
    taken = slabs::take_blocks(size_class, for_calloc && !small ? 1 : blocks_wanted(size_class));
    if (!taken) return taken;
    // Twice, so that a thread that allocates as much as it frees soon has no surplus.
    const std::size_t bytes = 2 * taken.count * slabs::block_bytes(size_class);
    surplus_bytes_ = excess(surplus_bytes_, bytes);
    unflushed_surplus_bytes_ = excess(unflushed_surplus_bytes_, bytes);
  }
  raise_limit(size_class, taken.count);
  if (taken.count > 1) {
    if (taken.fresh) link_fresh_blocks(taken.first, taken.count, slabs::block_bytes(size_class));
    taken.zeroed = false;
    bin.top = slabs::next_of(taken.first);
  }
  renew_credit(size_class, taken.count - 1);
  return taken;
}

// Twice as many each time.
std::size_t ThreadCache::blocks_wanted(SizeClass size_class) {
  const BinSizes& sizes = kBinSizes[size_class];
  std::uint8_t& doublings = refill_doublings_[size_class];
  std::size_t wanted = std::size_t{sizes.least_refill} << doublings;
  if (wanted < sizes.most_refill) {
    ++doublings;
  } else {
    wanted = sizes.most_refill;
  }
  return slabs::block_bytes(size_class) % kCacheLine == 0 ? wanted : round_up(wanted, kRefillStep);
}

// Every block in a bin can keep a whole slab from being released. So a bin gets more room than one
// refill only after it has overflowed and run empty again, and not for blocks that lie scattered.
void ThreadCache::raise_limit(SizeClass size_class, std::size_t refilled) {
  const BinSizes& sizes = kBinSizes[size_class];
  const std::size_t limit = limits_[size_class];
  const bool earned = overflowed_[size_class] && (refilled >= kLeastClusteredBlocks ||
                                                  full_lengths_[size_class] < kMostScatteredBlocks);
  const std::size_t wanted =
      std::min<std::size_t>((earned ? limit : 0) + refilled + sizes.headroom, sizes.most);
  if (wanted <= limit) return;
  if (limit_bytes_ + (wanted - limit) * slabs::block_bytes(size_class) <= kBinBudget) {
    set_limit(size_class, wanted);
  } else {
    rebalance_limits();
    set_limit(size_class, std::max<std::size_t>(limits_[size_class], refilled));
  }
}

void ThreadCache::set_limit(SizeClass size_class, std::size_t limit) {
  limit_bytes_ += (limit - limits_[size_class]) * slabs::block_bytes(size_class);
  limits_[size_class] = static_cast<std::uint16_t>(limit);
  full_lengths_[size_class] =
      static_cast<std::uint16_t>(excess(limit, kBinSizes[size_class].headroom / 3U));
}

// Halves every limit. A bin that is then too long gives up the excess, and an idle one gives up
// all.
void ThreadCache::rebalance_limits() {
  for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
    if (limits_[size_class] == 0) continue;
    const std::size_t limit = active_[size_class] ? limits_[size_class] / 2U : 0;
    shorten_bin(size_class, limit);
    set_limit(size_class, limit);
    renew_credit(size_class, bins_[size_class].length());
  }
  active_ = {};
}

// Leaves the bin without credit.
void ThreadCache::shorten_bin(SizeClass size_class, std::size_t most) {
  Bin& bin = bins_[size_class];
  std::size_t length = bin.length();
  void* top = bin.top;
  for (; length > most; --length) {
    void* block = std::exchange(top, slabs::next_of(top));
    if (!batches_.try_add(block)) send_back(block, size_class);
  }
  bin.top = top;
  bin.set_meter(length, 0);
}

void ThreadCache::renew_credit(SizeClass size_class, std::size_t length) {
  LFALLOC_ASSERT(length <= limits_[size_class]);
  active_[size_class] = true;
  bins_[size_class].set_meter(length,
                              std::min(limits_[size_class] - length, kMostPushesPerRenewal));
}

bool ThreadCache::keep_or_spill(void* block, SizeClass size_class) {
  const Change change(*this);
  Bin& bin = bins_[size_class];
  if (bin.length() >= full_lengths_[size_class]) return spill_within_change(block, size_class);
  bin.link(block);
  renew_credit(size_class, bin.length() + 1);
  sweep_if_due();
  return true;
}

// Gives up the batches, and the bins that were not used since the last sweep.
void ThreadCache::sweep_if_due() {
  const std::uint64_t now = os::milliseconds();
  if (now - swept_at_ < kSweepIntervalMs) return;
  swept_at_ = now;
  for (SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
    if (active_[size_class]) continue;
    shorten_bin(size_class, 0);
    set_limit(size_class, 0);
  }
  active_ = {};
  flush_batches();
}

bool ThreadCache::spill(void* block, SizeClass size_class) {
  const Change change(*this);
  return spill_within_change(block, size_class);
}

bool ThreadCache::spill_within_change(void* block, SizeClass size_class) {
  if (limits_[size_class] != 0) overflowed_[size_class] = true;
  // In this order the block is the last to be freed, and so is on top where a second free looks.
  const bool dropping = unflushed_surplus_bytes_ >= kFlushSurplusBytes;
  if (dropping) {
    // If this is that second free, the flush could cover the block.
    slabs::Slab::of_block(block, size_class).check_outstanding(block);
    flush_bins();
  }
  return send_back(block, size_class) || dropping;
}

bool ThreadCache::send_back(void* block, SizeClass size_class) {
  if (!slabs::is_small(size_class)) {
    note_surplus(slabs::block_bytes(size_class));
    return slabs::push_blocks(slabs::Slab::of_block(block, size_class), size_class,
                              {block, block, 1});
  }
  batches_.add(block, size_class, surplus_bytes_ >= kDrainingSurplusBytes);
  const Batches::Published published = batches_.collect_published();
  note_surplus(published.bytes);
  return published.check_purge;
}

void ThreadCache::note_surplus(std::size_t bytes) {
  surplus_bytes_ = std::min(surplus_bytes_ + bytes, 2 * kDrainingSurplusBytes);
  unflushed_surplus_bytes_ += bytes;
}

void ThreadCache::flush_bins() {
  for (SizeClass size_class = 1; limit_bytes_ != 0; ++size_class) {
    shorten_bin(size_class, 0);
    set_limit(size_class, 0);
  }
  overflowed_ = {};
  unflushed_surplus_bytes_ = 0;
}

void ThreadCache::flush() {
  const Change change(*this);
  flush_bins();
  flush_batches();
}

void ThreadCache::salvage() {
  if (changing_) {
    std::memset(static_cast<void*>(this), 0, sizeof *this);
    return;
  }
  for (Bin& bin : bins_) {
    std::size_t length = 0;
    for (void* block = bin.top; block != nullptr; block = slabs::next_of(block)) ++length;
    bin.set_meter(length, 0);
  }
  flush();
}

void ThreadCache::flush_batches() {
  delayed_.drain([this](void* block) { send_back(block, class_of_delayed(block)); });
  batches_.publish_all();
  batches_.collect_published();
}

}  // namespace lfalloc::cache
