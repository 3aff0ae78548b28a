#include "cache/policy.hpp"

namespace lfalloc::cache {
namespace {

// Fresh blocks are linked, and so touched, this many bytes at a time. It starts small so that a
// class that is hardly used costs little.
constexpr std::size_t kLeastRefillBytes = kKiB;
constexpr std::size_t kMostRefillBytes = 16 * kKiB;
// A multiple of this many blocks ends on a cache line, so threads do not share one.
constexpr std::size_t kRefillStep = kCacheLine / slabs::kAlignment;

constexpr std::size_t kHeadroomBytes = 8 * kKiB;
constexpr std::size_t kMostHeadroomBlocks = 48;
constexpr std::size_t kMostBytesInOneBin = 128 * kKiB;

// More tiny blocks of one class than this are better off in their slabs, which hand them out in
// address order with no link to follow.
constexpr std::size_t kMostOrderedBytes = 2 * kMiB;
constexpr std::size_t kMostScatteredBytes = 256 * kKiB;
constexpr std::size_t kScatteredBlocksAllowed = 1024;

// Medium and large blocks earn room only in a thread that asks for them this often, and misses them
// this often. Below that the misses take under 0.1% of its time, or 3 ns a call.
constexpr std::uint32_t kMissWindowMs = 16;
constexpr std::uint32_t kLeastCallsInWindow = 32;
constexpr std::uint32_t kCallsPerToleratedMiss = 64;
// So many take about 1% of its time.
constexpr std::uint32_t kMissesOfGreatNeed = 1024;
// A call each 500 ns, or a page each 4 ns, leaves a thread no time to write its blocks.
constexpr std::uint32_t kCallsPastWriting = 32'768;
constexpr std::size_t kBytesPastWriting = 16'384 * kMiB;

constexpr std::uint8_t kMostLookDoublings = 6;
constexpr std::uint32_t kRareLooksMs = 100;

// Batches keep slabs resident, which matters most at the end of a long run of frees.
constexpr std::size_t kMostBatches = 368;
constexpr std::size_t kMostBatchesWhileDraining = 96;
constexpr std::size_t kDrainingBytes = 24 * kMiB;
// Of blocks that other threads may be short of.
constexpr std::size_t kMostBatchedBytes = 2 * kMiB;

constexpr std::size_t kMostSurplusBytes = 1024 * kMiB;

std::size_t blocks_in(std::size_t bytes, Kind kind) {
  // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): no caller has kind 0.
  return bytes / kKindBytes[kind];
}

}  // namespace

void CachePolicy::start(std::uint32_t now) {
  *this = {};
  swept_at_ = looked_at_ = now;
}

// Twice as many each time.
std::size_t CachePolicy::next_refill(SizeClass size_class) {
  if (!slabs::is_small(size_class)) return room(size_class) + 1;
  const std::size_t bytes = kLeastRefillBytes << uses_[size_class].refill_doublings;
  if (bytes < kMostRefillBytes) ++uses_[size_class].refill_doublings;
  const std::size_t wanted = std::max<std::size_t>(blocks_in(bytes, size_class), 1);
  return kKindBytes[size_class] % kCacheLine == 0 ? wanted : round_up(wanted, kRefillStep);
}

bool CachePolicy::make_room_for_fetched(SizeClass size_class, std::size_t blocks) {
  if (!slabs::is_small(size_class)) return false;
  return make_room(size_class,
                   blocks + std::min(blocks_in(kHeadroomBytes, size_class), kMostHeadroomBlocks));
}

bool CachePolicy::make_room(SizeClass size_class, std::size_t wanted) {
  const std::size_t had = room(size_class);
  if (wanted <= had) return false;
  wanted = std::min({wanted, blocks_in(kMostBytesInOneBin, size_class), Parking::kMostListBlocks});
  const std::size_t affordable = had + blocks_in(kBinBytes - room_bytes_, size_class);
  set_room(size_class, std::min(wanted, affordable));
  if (wanted <= affordable) return false;

  const std::size_t share = kBinBytes / (bins_with_room_ - (room(size_class) != 0) + 1);
  wanted = std::min(wanted, blocks_in(share, size_class));
  if (wanted <= room(size_class)) return false;
  for (SizeClass other = 1; other < slabs::kClassCount; ++other) {
    if (room(other) * kKindBytes[other] > share) set_room(other, blocks_in(share, other));
  }
  set_room(size_class, wanted);
  return true;
}

void CachePolicy::set_room(SizeClass size_class, std::size_t room) {
  bins_with_room_ += std::size_t{room != 0} - std::size_t{rooms_[size_class] != 0};
  room_bytes_ += (room - rooms_[size_class]) * kKindBytes[size_class];
  rooms_[size_class] = static_cast<std::uint16_t>(room);
}

void CachePolicy::note_turning_away(Kind kind, std::uint32_t now) {
  uses_[kind].turned_away_at = now;
}

std::size_t CachePolicy::note_fetched(Kind kind, std::size_t blocks, std::size_t parked_limit,
                                      std::uint32_t now) {
  // Twice, so that a thread that allocates as much as it frees soon has no surplus.
  surplus_bytes_ = excess(surplus_bytes_, 2 * blocks * kKindBytes[kind]);
  surplus_since_drop_ = excess(surplus_since_drop_, 2 * blocks * kKindBytes[kind]);
  unreturned_bytes_ += blocks * kKindBytes[kind];
  given_up_ = false;
  if (!slabs::is_small(kind)) {
    if (now - window_.start > kMissWindowMs) window_ = {now, 0, 0, false, 0};
    ++window_.misses;
    window_.missed_bytes += blocks * kKindBytes[kind];
  }
  return earn(kind, blocks, parked_limit, now);
}

Need CachePolicy::need(Kind kind) const {
  if (slabs::is_small(kind)) return Need::kSlight;
  const std::uint32_t calls = window_.hits + window_.misses;
  if (calls < kLeastCallsInWindow || window_.misses < calls / kCallsPerToleratedMiss) {
    return Need::kNone;
  }
  const bool outruns_writing =
      calls >= kCallsPastWriting || window_.missed_bytes >= kBytesPastWriting;
  if (window_.misses >= kMissesOfGreatNeed && outruns_writing) return Need::kGreat;
  // Parking large blocks takes far more memory than merging them, and is worth it only against
  // contention.
  return !is_large(kind) || window_.has_met_another ? Need::kSome : Need::kNone;
}

std::size_t CachePolicy::earn(Kind kind, std::size_t blocks, std::size_t parked_limit,
                              std::uint32_t now) {
  Use& use = uses_[kind];
  const bool too_many = parked_limit + use.turned_away > most_parked(kind);
  if (too_many || now - use.turned_away_at > kReuseMs) use.turned_away = 0;
  const std::size_t earned = std::min<std::size_t>(use.turned_away, blocks);
  use.turned_away -= static_cast<std::uint32_t>(earned);
  return earned;
}

std::size_t CachePolicy::note_wanted(Kind kind, std::size_t parked_limit, std::uint32_t now) {
  surplus_bytes_ = surplus_since_drop_ = 0;
  given_up_ = false;
  return earn(kind, SIZE_MAX, parked_limit, now);
}

std::size_t CachePolicy::most_parked(Kind kind) const {
  if (!is_tiny(kind)) return SIZE_MAX;
  if (!uses_[kind].scattered) return blocks_in(kMostOrderedBytes, kind);
  return std::max(blocks_in(kMostScatteredBytes, kind), kScatteredBlocksAllowed);
}

std::size_t CachePolicy::parking_limit(SizeClass size_class, std::size_t granted, bool in_order) {
  uses_[size_class].scattered = !in_order;
  return std::min(granted, most_parked(size_class));
}

bool CachePolicy::note_returned(std::size_t bytes) {
  surplus_bytes_ = std::min(surplus_bytes_ + bytes, kMostSurplusBytes);
  unreturned_bytes_ = excess(unreturned_bytes_, bytes);
  surplus_since_drop_ += bytes;
  return surplus_since_drop_ >= kDroppingBytes && !given_up_;
}

Batches::Limits CachePolicy::batch_limits(std::size_t bonus_units) const {
  const bool draining = surplus_bytes_ >= kDrainingBytes + bonus_units * pages::kUnitBytes;
  return {draining ? kMostBatchesWhileDraining : kMostBatches + bonus_units,
          kMostBatchedBytes + (given_up_ ? unreturned_bytes_ : 0)};
}

bool CachePolicy::note_look(std::uint32_t now) {
  const std::uint32_t passed = now - std::exchange(looked_at_, now);
  if (passed >= kRareLooksMs) {
    look_doublings_ = 0;
  } else if (look_doublings_ < kMostLookDoublings) {
    ++look_doublings_;
  }
  return passed != 0;
}

std::size_t CachePolicy::take_unused_lists(Kind kind, std::size_t parked) {
  const std::size_t unused = std::min<std::size_t>(uses_[kind].least_parked, parked);
  uses_[kind].least_parked = static_cast<std::uint16_t>(parked - unused);
  return unused;
}

bool CachePolicy::sweep(std::uint32_t now) {
  if (now - swept_at_ < kSweepMs) return false;
  swept_at_ = now;
  for (Kind kind = 1; kind < kKindCount; ++kind) {
    uses_[kind].scattered = false;
    State& state = uses_[kind].state;
    state = state == State::kUsedLately ? State::kUsedEarlier : State::kUnused;
    if (state == State::kUnused && !is_large(kind)) set_room(kind, 0);
  }
  return true;
}

void CachePolicy::give_up_everything() {
  rooms_ = {};
  room_bytes_ = bins_with_room_ = surplus_since_drop_ = 0;
  given_up_ = true;
  for (Use& use : uses_) use.state = State::kUnused;
}

}  // namespace lfalloc::cache
