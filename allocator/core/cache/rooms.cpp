#include "core/cache/rooms.hpp"

#include "core/pages/usage.hpp"
#include "options/message.hpp"

namespace lfalloc::cache {
namespace {

std::size_t blocks_in(std::size_t bytes, SizeClass size_class) {
  // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): no caller has class 0.
  return static_cast<std::uint32_t>(bytes) / slabs::kShapes[size_class].block_bytes;
}

std::size_t bytes_for_bins() {
  constexpr std::size_t kFewest = policy::kThreadsWithFullBins;
  const std::size_t threads = g_cache_count.load(kRelaxed);
  return threads <= kFewest ? policy::kBinBytes
                            : policy::kBinBytes * kFewest / std::min(threads, 8 * kFewest);
}

// A private medium block keeps a long slab from a request that meets the limit. Where there are
// many threads, most of them sleep.
bool may_hold_medium_blocks() {
  return pages::limit_units() == pages::kNoLimit &&
         g_cache_count.load(kRelaxed) <= policy::kThreadsWithFullBins;
}

}  // namespace

void Rooms::start() {
  *this = {};
  for (SizeClass size_class = 0; size_class < slabs::kClassCount; ++size_class) {
    if (size_class == 0 || !is_tiny(size_class)) uses_[size_class].tiny_room = UINT16_MAX;
  }
}

// The blocks end on a cache line, so that threads do not share one.
std::size_t Rooms::next_refill(SizeClass size_class) {
  const std::size_t bytes = policy::kLeastRefillBytes << uses_[size_class].refill_doublings;
  if (bytes < policy::kMostRefillBytes) ++uses_[size_class].refill_doublings;
  const std::size_t wanted = std::max<std::size_t>(blocks_in(bytes, size_class), 1);
  return slabs::block_bytes(size_class) % kCacheLine == 0
             ? wanted
             : round_up(wanted, kCacheLine / slabs::kAlignment);
}

bool Rooms::fit_fetched(SizeClass size_class, std::size_t blocks) {
  const std::size_t headroom = blocks_in(policy::kMostRefillBytes / 2, size_class);
  return slabs::is_small(size_class) &&
         grow(size_class, blocks + std::min(headroom, policy::kMostHeadroomBlocks));
}

bool Rooms::grow(SizeClass size_class, std::size_t wanted) {
  const std::size_t had = of(size_class);
  if (wanted <= had || !(slabs::is_small(size_class) || may_hold_medium_blocks())) return false;
  wanted = std::min({wanted, blocks_in(policy::kMostBytesInOneBin, size_class),
                     pages::kUnitBytes / slabs::kAlignment});
  const std::size_t budget = bytes_for_bins();
  const std::size_t affordable = had + blocks_in(excess(budget, bytes_), size_class);
  set(size_class, std::min(wanted, affordable));
  if (wanted <= affordable) return false;
  const std::size_t share = budget / (bins_with_room_ - (of(size_class) != 0) + 1);
  wanted = std::min(wanted, blocks_in(share, size_class));
  if (wanted <= of(size_class)) return false;
  for (SizeClass other = 1; other < slabs::kClassCount; ++other) {
    if (of(other) * slabs::block_bytes(other) > share) set(other, blocks_in(share, other));
  }
  set(size_class, wanted);
  LFALLOC_ASSERT(bytes_ <= policy::kBinBytes);
  return true;
}

void Rooms::set(SizeClass size_class, std::size_t room) {
  bins_with_room_ += std::size_t{room != 0} - std::size_t{rooms_[size_class] != 0};
  bytes_ += (room - rooms_[size_class]) * slabs::block_bytes(size_class);
  rooms_[size_class] = static_cast<std::uint16_t>(room);
  if (is_tiny(size_class)) uses_[size_class].tiny_room = rooms_[size_class];
}

std::size_t Rooms::earn(SizeClass size_class, std::size_t blocks, std::uint64_t now) {
  Use& use = uses_[size_class];
  if (static_cast<std::uint32_t>(now) - use.turned_away_at > policy::kReuseMs) use.turned_away = 0;
  const std::size_t earned = std::min<std::size_t>(use.turned_away, blocks);
  use.turned_away -= static_cast<std::uint32_t>(earned);
  return earned;
}

bool Rooms::earn_list(SizeClass size_class, std::size_t blocks, std::size_t list_blocks) {
  std::int32_t& unlisted = uses_[size_class].unlisted;
  unlisted += static_cast<std::int32_t>(blocks);
  if (unlisted <= 0) return false;
  unlisted -= static_cast<std::int32_t>(list_blocks);
  return true;
}

}  // namespace lfalloc::cache
