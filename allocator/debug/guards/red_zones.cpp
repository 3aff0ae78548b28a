#include "debug/guards/red_zones.hpp"

#include <cerrno>
#include <span>

#include "core/heap/heap.hpp"
#include "debug/guards/report.hpp"

namespace lfalloc::guards {
namespace {

constexpr std::size_t kLeastFrontBytes = 32;
constexpr std::size_t kRearBytes = 64;
// Longer paint would make pages resident that the program never uses.
constexpr std::size_t kMostPaintedFrontBytes = 256;
constexpr std::size_t kMostPaintedFreedBytes = 256 * kKiB;
constexpr std::size_t kMostQuarantinedBytes = 64 * kMiB;
// As the checked library's poison.
constexpr std::byte kFreedByte{0xDF};

std::size_t front_bytes(const Record& record) { return bit(record.front_shift.load(kRelaxed)); }
std::byte* heap_block(const Record& record) { return record.block - front_bytes(record); }
std::byte* front_zone(const Record& record) {
  return record.block - std::min(front_bytes(record), kMostPaintedFrontBytes);
}
std::size_t bytes_held(const Record& record) {
  return front_bytes(record) + record.size.load(kRelaxed) + kRearBytes;
}
// One very long block would push all the others out. The program may also have protected its pages.
bool skips_quarantine(const Record& record) {
  return bytes_held(record) > kMostQuarantinedBytes / 4;
}
std::byte* end_of_freed_paint(const Record& record) {
  if (skips_quarantine(record)) return record.block;
  return record.block + std::min(record.size.load(kRelaxed), kMostPaintedFreedBytes);
}

}  // namespace

Record* RedZones::numbered(std::size_t number) const {
  auto* segment = segments_[number / kSegmentRecords].peek();
  return number == 0 || segment == nullptr ? nullptr : &(*segment)[number % kSegmentRecords];
}

Record* RedZones::find_any(const void* block) const {
  Record* record =
      numbered(buckets_[address_of(block) / kCacheLine % buckets_.size()].load(kAcquire));
  while (record != nullptr && record->block != block) record = numbered(record->next_in_bucket);
  return record;
}

Record* RedZones::find(const void* block) const {
  Record* record = find_any(block);
  return record != nullptr && record->state.load(kAcquire) != Record::State::kGone ? record
                                                                                   : nullptr;
}

// The caller holds the address, so nobody else is adding it.
Record* RedZones::add_record(std::byte* block) {
  const std::size_t number = records_used_.fetch_add(1, kRelaxed) + 1;
  if (number >= segments_.size() * kSegmentRecords ||
      segments_[number / kSegmentRecords].get() == nullptr) {
    return nullptr;
  }
  Record* record = numbered(number);
  record->block = block;
  Atomic<Number>& bucket = buckets_[address_of(block) / kCacheLine % buckets_.size()];
  Number first = bucket.load(kRelaxed);
  do {
    record->next_in_bucket = first;
  } while (!bucket.compare_exchange_weak(first, static_cast<Number>(number), kRelease, kRelaxed));
  return record;
}

std::byte* RedZones::allocate(std::size_t size, std::size_t alignment, bool zeroed, bool is_resized,
                              Stack stack) {
  if (size > PTRDIFF_MAX / 2 || alignment > pages::kUnitBytes) return nullptr;
  const std::size_t front = std::max(alignment, kLeastFrontBytes);
  const int saved = errno;
  auto* start = static_cast<std::byte*>(heap::allocate_unwatched(
      front + size + (is_resized ? size / 4 : 0) + kRearBytes, alignment, zeroed));
  errno = saved;
  if (start == nullptr) return nullptr;
  Record* record = find_any(start + front);
  if (record == nullptr) record = add_record(start + front);
  if (record == nullptr) {
    heap::deallocate(start);
    return nullptr;
  }
  record->front_shift.store(static_cast<std::uint8_t>(lowest_bit(front)), kRelaxed);
  record->size.store(size, kRelaxed);
  record->allocated_at.store(stacks_.save(stack), kRelaxed);
  record->freed_at.store(0, kRelaxed);
  paint(front_zone(*record), record->block, kRedZoneByte);
  paint(record->block + size, record->block + size + kRearBytes, kRedZoneByte);
  record->state.store(Record::State::kLive, kRelease);
  return record->block;
}

bool RedZones::try_resize(Record& record, std::size_t size) {
  const std::size_t room = heap::usable_size(heap_block(record)) - front_bytes(record) - kRearBytes;
  if (size > room || size < room / 2) return false;
  check(record);
  Record::State expected = Record::State::kLive;
  if (!record.state.compare_exchange_strong(expected, Record::State::kResizing, kSeqCst)) {
    return false;
  }
  const bool may_change = !g_is_inspecting.load(kSeqCst);
  if (may_change) {
    record.size.store(size, kRelaxed);
    paint(record.block + size, record.block + size + kRearBytes, kRedZoneByte);
  }
  record.state.store(Record::State::kLive, kRelease);
  return may_change;
}

void RedZones::check(const Record& record) const {
  const WatchedBlock block = describe(record);
  check_red_zones(block, front_zone(record), block.end() + kRearBytes);
}

void RedZones::release(Record& record, Stack stack) {
  if (record.state.load(kAcquire) == Record::State::kLive) check(record);
  Record::State expected = Record::State::kLive;
  if (!record.state.compare_exchange_strong(expected, Record::State::kQuarantined, kSeqCst)) {
    report_double_free(record.block);
  }
  record.freed_at.store(stacks_.save(stack), kRelaxed);
  if (g_is_inspecting.load(kSeqCst)) return;
  paint(record.block, end_of_freed_paint(record), kFreedByte);
  quarantined_bytes_.fetch_add(bytes_held(record), kRelaxed);
  if (skips_quarantine(record)) return evict(&record);
  quarantine(record);
}

// A racer's store may move `oldest_` back, which costs a second look at some empty places.
void RedZones::quarantine(Record& record) {
  const std::size_t position = newest_.fetch_add(1, kRelaxed);
  evict(ring_[position % ring_.size()].exchange(&record, kSeqCst));
  if (quarantined_bytes_.load(kRelaxed) <= kMostQuarantinedBytes) return;
  std::size_t oldest = std::max(oldest_.load(kRelaxed), excess(position + 1, ring_.size()));
  while (oldest < position && quarantined_bytes_.load(kRelaxed) > kMostQuarantinedBytes) {
    evict(ring_[oldest++ % ring_.size()].exchange(nullptr, kSeqCst));
  }
  oldest_.store(oldest, kRelaxed);
}

void RedZones::evict(Record* record) {
  if (record == nullptr) return;
  const std::byte* end = end_of_freed_paint(*record);
  if (!is_all(record->block, end, kFreedByte)) {
    const auto is_changed = [](std::byte found) { return found != kFreedByte; };
    report_damage(std::find_if<const std::byte*>(record->block, end, is_changed),
                  describe(*record));
  }
  check(*record);
  quarantined_bytes_.fetch_sub(bytes_held(*record), kRelaxed);
  std::byte* start = heap_block(*record);
  record->state.store(Record::State::kGone, kRelease);
  heap::deallocate(start);
}

Record* RedZones::find_around(const void* address) const {
  Record* found = nullptr;
  const std::size_t count =
      std::min(records_used_.load(kRelaxed), segments_.size() * kSegmentRecords - 1);
  for (std::size_t number = 1; number <= count; ++number) {
    Record* record = numbered(number);
    if (record == nullptr || record->front_shift.load(kRelaxed) == 0 ||
        address_of(address) - address_of(heap_block(*record)) >= bytes_held(*record)) {
      continue;
    }
    if (record->state.load(kAcquire) != Record::State::kGone) return record;
    if (found == nullptr || record->block == address) found = record;
  }
  return found;
}

WatchedBlock RedZones::describe(const Record& record) const {
  const bool is_freed = record.state.load(kAcquire) != Record::State::kLive;
  return {record.block, record.size.load(kRelaxed), is_freed,
          stacks_.stack_of(record.allocated_at.load(kRelaxed)),
          stacks_.stack_of(record.freed_at.load(kRelaxed))};
}

void RedZones::check_all_blocks() {
  const std::size_t count =
      std::min(records_used_.load(kRelaxed), segments_.size() * kSegmentRecords - 1);
  for (std::size_t number = 1; number <= count; ++number) {
    const Record* record = numbered(number);
    if (record != nullptr && record->state.load(kSeqCst) == Record::State::kLive) check(*record);
  }
  empty_quarantine();
}

void RedZones::empty_quarantine() {
  for (Atomic<Record*>& place :
       std::span(ring_).first(std::min(newest_.load(kRelaxed), ring_.size()))) {
    if (place.load(kRelaxed) != nullptr) evict(place.exchange(nullptr, kSeqCst));
  }
}

}  // namespace lfalloc::guards
