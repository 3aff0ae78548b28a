#include "debug/guards/slots.hpp"

#include <sys/mman.h>
#include <sys/syscall.h>

#include <span>

#include "core/pages/zone.hpp"
#include "core/platform/os.hpp"
#include "debug/inspect/kernel.hpp"
#include "options/message.hpp"

namespace lfalloc::guards {
namespace {

using pages::kUnitBytes;
using State = Slot::State;

// The block starts in a unit that lies wholly in the mapping, so that the unit's descriptor can
// lead to the slot. There is room for a guard page before that unit, and for one after the block.
std::size_t mapping_bytes_for(std::size_t open_bytes, std::size_t alignment) {
  return std::max(kUnitBytes, alignment) + std::max(kUnitBytes, open_bytes + os::page_size());
}
std::size_t long_part_of(std::size_t mapping_bytes) {
  return excess(mapping_bytes, 2 * kUnitBytes);
}

std::byte* map_inaccessible(std::byte* start, std::size_t bytes) {
  const int flags = MAP_PRIVATE | MAP_ANONYMOUS | (start != nullptr ? MAP_FIXED : 0);
  const long result = libc::map(start, bytes, PROT_NONE, flags);
  return result < 0 ? nullptr : std::bit_cast<std::byte*>(result);
}

bool protect(std::span<std::byte> range, long protection) {
  return inspect::system_call(SYS_mprotect, range.data(), range.size(), protection) == 0;
}

// The pages that a block lies on.
std::span<std::byte> pages_of(const WatchedBlock& block) {
  std::byte* first = block.start - address_of(block.start) % os::page_size();
  return {first, align_up(std::max(block.end(), block.start + 1), os::page_size())};
}

void check_pages(const WatchedBlock& block) {
  const std::span<std::byte> open = pages_of(block);
  check_red_zones(block, open.data(), open.data() + open.size());
}

}  // namespace

std::size_t SlotTable::bytes_for(std::size_t capacity) {
  return capacity * (sizeof(Slot) + sizeof(History));
}

SlotTable::SlotTable(std::byte* memory, std::size_t capacity, std::size_t most_long_bytes)
    : slots_(reinterpret_cast<Slot*>(memory), capacity),
      histories_(reinterpret_cast<History*>(memory + capacity * sizeof(Slot))),
      most_long_bytes_(most_long_bytes) {}

void SlotTable::SavedStack::save(Stack stack) {
  std::ranges::copy(stack, addresses.begin());
  depth = stack.size();
}

Slot* SlotTable::claim_slot() {
  constexpr std::size_t kMostTries = 64;
  for (std::size_t tries = 0; tries < kMostTries && count_live() < capacity(); ++tries) {
    const std::uint64_t turn = turn_.fetch_add(1, kRelaxed);
    Slot& slot = slots_[turn % capacity()];
    State state = slot.state.load(kAcquire);
    const bool has_rested =
        state == State::kFreed && turn >= slot.freed_in_turn.load(kRelaxed) + capacity() / 4;
    if ((state == State::kVacant || has_rested) &&
        slot.state.compare_exchange_strong(state, State::kBusy, kSeqCst)) {
      return &slot;
    }
  }
  return nullptr;
}

void SlotTable::unmap(Slot& slot) {
  const std::size_t bytes = slot.mapping_bytes.exchange(0, kRelaxed);
  if (bytes != 0) os::unmap(slot.mapping.load(kRelaxed), bytes);
  long_bytes_.fetch_sub(long_part_of(bytes), kRelaxed);
}

bool SlotTable::map(Slot& slot, std::size_t bytes) {
  if (slot.mapping_bytes.load(kRelaxed) == bytes) return true;
  unmap(slot);
  const std::size_t extra = long_part_of(bytes);
  const bool has_room = long_bytes_.fetch_add(extra, kRelaxed) + extra <= most_long_bytes_;
  std::byte* mapping = has_room || extra == 0 ? map_inaccessible(nullptr, bytes) : nullptr;
  if (mapping == nullptr) {
    long_bytes_.fetch_sub(extra, kRelaxed);
    return false;
  }
  slot.mapping.store(mapping, kRelaxed);
  slot.mapping_bytes.store(bytes, kRelaxed);
  return true;
}

std::byte* SlotTable::allocate(std::size_t size, std::size_t alignment, bool zeroed, bool at_end,
                               Stack stack) {
  if (std::max(size, alignment) > most_long_bytes_ / 4) return nullptr;
  Slot* slot = claim_slot();
  if (slot == nullptr) return nullptr;
  // The descriptor is ours only while the mapping is.
  if (std::byte* previous = slot->block.exchange(nullptr, kRelaxed)) {
    pages::descriptor_at(previous).guard_slot.store(0, kRelease);
  }
  const std::size_t page = os::page_size();
  const std::size_t padded = round_up(std::max<std::size_t>(size, 1), std::min(alignment, page));
  const std::size_t open_bytes = round_up(padded, page);
  std::byte* first = nullptr;
  if (map(*slot, mapping_bytes_for(open_bytes, alignment))) {
    first = align_up(slot->mapping.load(kRelaxed) + page, std::max(kUnitBytes, alignment));
  }
  if (first == nullptr || !pages::ensure_zones({first, 1}) ||
      !protect({first, open_bytes}, PROT_READ | PROT_WRITE)) {
    unmap(*slot);
    slot->state.store(State::kVacant, kRelease);
    return nullptr;
  }
  std::byte* block = at_end ? first + open_bytes - padded : first;
  // Only the first page outlives a block.
  if (zeroed) paint(first, first + page, std::byte{0});
  paint(first, block, kRedZoneByte);
  paint(block + size, first + open_bytes, kRedZoneByte);
  history_of(*slot).allocated.save(stack);
  history_of(*slot).freed.save({});
  slot->is_reported.store(false, kRelaxed);
  slot->size.store(size, kRelaxed);
  slot->block.store(block, kRelaxed);
  pages::descriptor_at(block).guard_slot.store(static_cast<std::uint16_t>(slot - slots_.data()),
                                               kRelaxed);
  live_.fetch_add(1, kRelaxed);
  slot->state.store(State::kLive, kRelease);
  return block;
}

void SlotTable::release(Slot& slot, Stack stack) {
  const WatchedBlock block = describe(slot);
  State expected = State::kLive;
  if (!slot.state.compare_exchange_strong(expected, State::kBusy, kSeqCst)) {
    report_double_free(block.start);
  }
  check_pages(block);
  history_of(slot).freed.save(stack);
  // In either case the slot stays busy for good.
  if (g_is_inspecting.load(kSeqCst)) return;
  // Keeping a single page saves the next block a fault, which is half its cost.
  const std::span<std::byte> open = pages_of(block);
  const bool keeps_page =
      open.size() == os::page_size() && long_part_of(slot.mapping_bytes.load(kRelaxed)) == 0;
  if (keeps_page ? !protect(open, PROT_NONE)
                 : map_inaccessible(open.data(), open.size()) == nullptr) {
    return;
  }
  live_.fetch_sub(1, kRelaxed);
  slot.freed_in_turn.store(turn_.load(kRelaxed), kRelaxed);
  slot.state.store(State::kFreed, kRelease);
}

Slot* SlotTable::find(const void* block) const {
  const pages::Descriptor* descriptor = pages::find_descriptor(block);
  if (descriptor == nullptr || block == nullptr) return nullptr;
  const std::size_t index = descriptor->guard_slot.load(kRelaxed);
  if (index >= capacity() || slots_[index].block.load(kRelaxed) != block) return nullptr;
  return &slots_[index];
}

Slot* SlotTable::find_around(const void* address) const {
  for (Slot& slot : slots_.first(std::min<std::size_t>(turn_.load(kRelaxed), capacity()))) {
    const std::size_t offset = address_of(address) - address_of(slot.mapping.load(kRelaxed));
    if (offset < slot.mapping_bytes.load(kRelaxed) && slot.block.load(kRelaxed) != nullptr) {
      return &slot;
    }
  }
  return nullptr;
}

WatchedBlock SlotTable::describe(const Slot& slot) const {
  const bool is_freed = slot.state.load(kAcquire) != State::kLive;
  return {slot.block.load(kRelaxed), slot.size.load(kRelaxed), is_freed,
          history_of(slot).allocated.view(), history_of(slot).freed.view()};
}

void SlotTable::check_live_blocks() const {
  for (const Slot& slot : slots_.first(std::min<std::size_t>(turn_.load(kRelaxed), capacity()))) {
    if (slot.state.load(kSeqCst) == State::kLive) check_pages(describe(slot));
  }
}

}  // namespace lfalloc::guards
