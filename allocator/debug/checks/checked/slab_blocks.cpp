#include "debug/checks/checked/slab_blocks.hpp"

#include <cstring>

#include "core/slabs/supply.hpp"
#include "debug/checks/checked/free_units.hpp"
#include "debug/checks/checked/poison.hpp"

namespace lfalloc::checks {
namespace {

using slabs::block_bytes;
using slabs::SizeClass;
using slabs::Slab;

// It depends on the address, so that a copy of uninitialised memory does not pass for it. It is
// neither zero nor poison.
std::uint32_t freed_mark(const void* block) {
  return static_cast<std::uint32_t>(address_of(block) * 0x9e37'79b1) | 1;
}

// A small block is poisoned in full. A medium one may be mostly untouched, so it says which pieces.
struct [[gnu::may_alias]] MediumHeader {
  FreeHeader header;
  poison::Pieces pieces;
  Bits sum;

  [[nodiscard]] Bits checksum() const { return ~pieces.filled + (pieces.watched << 8); }
};

void poison_block(void* block, SizeClass size_class) {
  auto* start = static_cast<std::byte*>(block);
  std::byte* end = start + block_bytes(size_class);
  static_cast<FreeHeader*>(block)->mark = freed_mark(block);
  seal(block);
  if (!poison::enabled()) return;
  if (slabs::is_small(size_class)) return poison::fill(start + sizeof(FreeHeader), end);
  auto* medium = static_cast<MediumHeader*>(block);
  medium->pieces = poison::fill_used_pieces(start + sizeof(MediumHeader), end);
  medium->sum = medium->checksum();
}

void check_poison(void* block, SizeClass size_class) {
  if (!poison::enabled() || static_cast<FreeHeader*>(block)->mark != freed_mark(block)) return;
  auto* start = static_cast<std::byte*>(block);
  std::byte* end = start + block_bytes(size_class);
  if (slabs::is_small(size_class)) return poison::expect(start + sizeof(FreeHeader), end);
  const auto* medium = static_cast<MediumHeader*>(block);
  if (medium->sum != medium->checksum()) report_write_after_free(block);
  poison::expect_pieces(start + sizeof(MediumHeader), end, medium->pieces);
}

Atomic<std::uint16_t>& reached_in(Slab slab) {
  return ledger_of(slab.chunk()).units[slab.unit()].reached;
}

Atomic<Bits>& live_word(Slab slab, SizeClass size_class, std::size_t row) {
  const std::size_t tail = slab_tail_bytes(block_bytes(size_class));
  if (tail == 0) return ledger_of(slab.chunk()).live[row][slab.unit()];
  return reinterpret_cast<Atomic<Bits>*>(slab.base() + pages::kUnitBytes - tail)[row];
}

// The place of an address in its slab.
struct Place {
  Place(const void* address, SizeClass size_class)
      : slab(Slab::of_block(const_cast<void*>(address), size_class)) {
    const auto offset = static_cast<std::uint32_t>(
        address_of(address) - address_of(slabs::first_block(slab.base(), size_class)));
    index = offset / slabs::kShapes[size_class].block_bytes;
    inside = offset % slabs::kShapes[size_class].block_bytes != 0;
    // An address before a staggered slab's first block has wrapped around.
    index = std::min<std::uint32_t>(index, slabs::kShapes[size_class].capacity);
    word = &live_word(slab, size_class, index / kWordBits);
  }

  [[nodiscard]] Bits mask() const { return bit(index % kWordBits); }

  [[nodiscard]] Target target(Bits live) const {
    if (index >= reached_in(slab).load(kRelaxed)) return Target::kNeverAllocated;
    if (inside) return Target::kInsideBlock;
    return (live & mask()) != 0 ? Target::kLiveBlock : Target::kFreedBlock;
  }

  Slab slab;
  std::uint32_t index;
  bool inside;
  Atomic<Bits>* word;
};

void check_stack(Slab slab) {
  const slabs::SlabState state = slab.stack().state();
  if (state.stacked == 0) return;
  const slabs::Taken taken = slab.stack().take(state.size_class, 0);
  if (taken.count == 0) return;
  void* last = nullptr;
  for (void* block = taken.first; block != nullptr; block = slabs::next_of(block)) {
    check_poison(block, state.size_class);
    last = block;
  }
  slabs::push_blocks(slab, state.size_class, {taken.first, last, taken.count});
}

}  // namespace

Target target_of(const void* address, SizeClass size_class) {
  const Place place(address, size_class);
  return place.target(place.word->load(kRelaxed));
}

void slab_opened(std::byte* slab, SizeClass size_class) {
  const std::size_t tail = slab_tail_bytes(block_bytes(size_class));
  std::memset(slab + pages::kUnitBytes - tail, 0, tail);
}

void hand_out_cached(void* block, SizeClass size_class) { hand_out_fetched(block, size_class); }

void hand_out_fetched(void* block, SizeClass size_class) {
  check_link(block);
  hand_out_fresh(block, size_class);
}

void hand_out_fresh(void* block, SizeClass size_class) {
  const Place place(block, size_class);
  check_poison(block, size_class);
  Atomic<std::uint16_t>& reached = reached_in(place.slab);
  const auto after = static_cast<std::uint16_t>(place.index + 1);
  for (std::uint16_t seen = reached.load(kRelaxed);
       seen < after && !reached.compare_exchange_weak(seen, after, kRelaxed);) {
  }
  const Bits before = place.word->fetch_or(place.mask(), kRelaxed);
  LFALLOC_ASSERT(!place.inside && (before & place.mask()) == 0);
}

// Of racing callers, one finds the block live.
void accept_free(void* block, SizeClass size_class) {
  const Place place(block, size_class);
  const Target target =
      place.target(place.inside ? 0 : place.word->fetch_and(~place.mask(), kRelaxed));
  if (target != Target::kLiveBlock) report_target(target, block, Call::kFree);
  poison_block(block, size_class);
}

void require_live(const void* block, SizeClass size_class) {
  const Target target = target_of(block, size_class);
  if (target != Target::kLiveBlock) report_target(target, block, Call::kQuery);
}

// A purged block could not be watched for stray writes.
bool may_purge_gaps() { return !poison::enabled(); }

std::size_t count_live_blocks(Slab slab, SizeClass size_class) {
  std::size_t count = 0;
  for (std::size_t row = 0; row * kWordBits < reached_in(slab).load(kRelaxed); ++row) {
    count += count_bits(live_word(slab, size_class, row).load(kRelaxed));
  }
  return count;
}

void slab_dropped(std::byte* base, SizeClass size_class, std::size_t /*fresh*/) {
  const Slab slab(base);
  for (std::size_t row = 0; row * kWordBits < reached_in(slab).load(kRelaxed); ++row) {
    for (Bits live = live_word(slab, size_class, row).exchange(0, kRelaxed); live != 0;
         live &= live - 1) {
      const std::size_t index = row * kWordBits + lowest_bit(live);
      poison_block(slabs::first_block(base, size_class) + index * block_bytes(size_class),
                   size_class);
    }
  }
}

void slab_retired(std::byte* base, SizeClass size_class, std::size_t /*fresh*/) {
  const Slab slab(base);
  LFALLOC_ASSERT(count_live_blocks(slab, size_class) == 0);
  const std::size_t reached = reached_in(slab).exchange(0, kRelaxed);
  for (std::size_t index = 0; index < reached && poison::enabled(); ++index) {
    std::byte* block =
        slabs::first_block(slab.base(), size_class) + index * block_bytes(size_class);
    check_link(block);
    check_poison(block, size_class);
    reinterpret_cast<FreeHeader*>(block)->mark = 0;
  }
}

void check_stacked_blocks() {
  pages::any_zone([](pages::Zone& zone) {
    for (std::size_t index = 0; index < pages::kZoneChunks; ++index) {
      for (std::size_t unit = 0; unit < pages::kChunkUnits; ++unit) {
        const Slab slab({&zone, index}, unit);
        Member* member = slab.descriptor().member.load(kRelaxed);
        if (member != nullptr && !member->try_pin(member->handle())) continue;
        check_stack(Slab(slab.base(), member));
        if (member != nullptr) member->unpin();
      }
    }
    return false;
  });
}

}  // namespace lfalloc::checks
