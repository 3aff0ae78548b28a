#include "concurrency/interleavings/machine.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>
#include <span>

#include "core/pages/zone.hpp"
#include "core/platform/os.hpp"
#include "options/options.hpp"

namespace lfalloc::interleavings {
namespace {

using model::check;
using model::Where;
using pages::kUnitBytes;

struct Range {
  const void* start;
  std::size_t bytes;

  [[nodiscard]] bool overlaps(Range other) const {
    return address_of(start) < address_of(other.start) + other.bytes &&
           address_of(other.start) < address_of(start) + bytes;
  }
};

// Relacy takes over operator new, so there is no std::vector.
template <class T>
class List {
 public:
  std::span<T> items() { return {items_.data(), size_}; }
  void add(T item) { items_.at(size_++) = item; }
  void remove(T& item) { item = items_[--size_]; }
  void clear() { size_ = 0; }

 private:
  std::array<T, 512> items_{};
  std::size_t size_ = 0;
};

constexpr std::size_t kPageBytes = 4 * kKiB;

// The model orders accesses by address: a use reads these, and the system call writes them.
struct Unit {
  bool unmapped;
  bool pages;
  // For a purge of less than the unit.
  std::array<bool, kUnitBytes / kPageBytes> page;
};

std::array<Unit, kUnits> units;
List<Range> held;
// Zeroing these is a purge, without the time that clearing whole units would take.
List<std::uintptr_t*> written;
bool calls_may_fail = false;

// The address space, where a scenario lets the allocator map it. A unit becomes vacant a step after
// its pages are dropped, so that whoever maps it next is ordered after that.
std::array<bool, kUnits> vacant;
std::size_t most_mapped = 0;

struct alignas(kCacheLine) Stack {
  bool unmapped;
};
std::array<Stack, kStacks> stacks;

alignas(4 * kKiB) std::array<std::byte, 8 * kMiB> record_memory;
std::size_t record_bytes_given = 0;

std::array<pages::Zone, 6> zones;
std::size_t zones_given = 0;
std::size_t zones_returned = 0;

std::array<pages::DormantBlocks, 3> dormant_tables;
std::size_t dormant_tables_given = 0;

Unit& unit_of(const void* address, Where where = {}) {
  const std::size_t index = (address_of(address) - address_of(unit_at(0))) / kUnitBytes;
  check(index < kUnits, "the address is in the heap", where);
  return units[index];
}

void note_use(const void* word, Where where) {
  Unit& unit = unit_of(word, where);
  check(!unit.unmapped, "memory in use is mapped", where);
  model::reads(&unit.pages, where);
  model::reads(&unit.page[address_of(word) % kUnitBytes / kPageBytes], where);
}

// Calls `visit` with the range's first word and that of each later unit in it.
template <class Visit>
void for_each_marked_word(Range range, Visit visit) {
  auto* start = static_cast<std::byte*>(const_cast<void*>(range.start));
  for (std::byte* at = start; at < start + range.bytes; at = align_up(at + 1, kUnitBytes)) {
    visit(reinterpret_cast<std::uintptr_t*>(at));
  }
}

bool drop_pages(Range range, bool unmap) {
  check(holders(range.start, range.bytes) == 0, "nothing that is held is purged or unmapped");
  if (calls_may_fail && model::choose(2) == 0) return false;
  const auto* end = static_cast<const std::byte*>(range.start) + range.bytes;
  for (const std::byte* at = end - range.bytes; at < end;) {
    Unit& unit = unit_of(at);
    check(!unit.unmapped, "only mapped units are purged or unmapped");
    const std::size_t offset = address_of(at) % kUnitBytes;
    const bool is_whole = offset == 0 && at + kUnitBytes <= end;
    model::writes(is_whole ? &unit.pages : &unit.page[offset / kPageBytes]);
    if (unmap) model::writes(&unit.unmapped);
    unit.unmapped = unmap;
    at += is_whole ? kUnitBytes : kPageBytes;
  }
  for (std::uintptr_t* word : written.items()) {
    if (range.overlaps({word, sizeof *word})) *word = 0;
  }
  return true;
}

// The kernel's lock on the address space orders its calls. Threads may switch just before.
void lock_address_space() {
  static Atomic<bool> lock;
  if (most_mapped != 0) lock.exchange(false, std::memory_order_acq_rel);
}

std::size_t index_of(const std::byte* start) {
  return static_cast<std::size_t>(start - unit_at(0)) / kUnitBytes;
}

// The highest gap that fits, as in Linux, so that a vacated address comes back at once; or else the
// lowest. The caller is about to give up `leaving` units.
std::byte* occupy(std::size_t count, bool highest, std::size_t leaving = 0) {
  if (most_mapped == 0 || units_mapped() + count - leaving > most_mapped) return nullptr;
  for (std::size_t step = 0; step + count <= kUnits; ++step) {
    const std::size_t first = highest ? kUnits - count - step : step;
    const std::span gap = std::span(vacant).subspan(first, count);
    if (std::ranges::find(gap, false) != gap.end()) continue;
    std::ranges::fill(gap, false);
    std::ranges::fill(std::span(units).subspan(first, count), Unit{});
    return unit_at(first);
  }
  return nullptr;
}

bool vacate(std::byte* start, std::size_t bytes) {
  if (!drop_pages({start, bytes}, true)) return false;
  lock_address_space();
  std::ranges::fill(std::span(vacant).subspan(index_of(start), pages::units_for(bytes)), true);
  return true;
}

std::byte* map_record(std::size_t bytes) {
  std::byte* start = &record_memory.at(record_bytes_given);
  record_bytes_given += round_up(bytes, 4 * kKiB);
  check(record_bytes_given < record_memory.size(), "the records fit the machine");
  std::memset(start, 0, bytes);
  return start;
}

// Only the lines of the machine's units are ever written.
std::byte* map_dormant_table() {
  pages::DormantBlocks& table = dormant_tables.at(dormant_tables_given++);
  const std::size_t first = address_of(unit_at(0)) % pages::kZoneBytes / kUnitBytes;
  for (auto& lines : table)
    std::memset(static_cast<void*>(&lines[first]), 0, kUnits * sizeof lines[0]);
  return reinterpret_cast<std::byte*>(&table);
}

}  // namespace

std::byte* unit_at(std::size_t index) {
  constexpr std::size_t kBytes = kUnits * kUnitBytes;
  static void* const mapping =
      mmap(nullptr, 2 * kBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return align_up(static_cast<std::byte*>(mapping), kBytes) + index * kUnitBytes;
}

Machine::Machine() {
  for (std::uintptr_t* word : written.items()) *word = 0;
  written.clear();
  held.clear();
  units = {};
  vacant = {};
  stacks = {};
  most_mapped = record_bytes_given = 0;
  calls_may_fail = false;
  zones_given = zones_returned = dormant_tables_given = 0;
  // The defaults, whatever the environment says.
  std::construct_at(&g_options)->loaded.store(true);
}

void hold(void* start, std::size_t bytes, Where where) {
  check(holders(start, bytes) == 0, "nothing is handed out twice", where);
  held.add({start, bytes});
  for_each_marked_word({start, bytes}, [where](std::uintptr_t* word) {
    note_write(word, where);
    *word = address_of(word);
  });
}

void* let_go(void* start, Where where) {
  const auto range = std::ranges::find(held.items(), start, &Range::start);
  check(range != held.items().end(), "only what is held is freed", where);
  for_each_marked_word(*range, [where](const std::uintptr_t* word) {
    note_read(word, where);
    check(*word == address_of(word), "held memory keeps its contents", where);
  });
  held.remove(*range);
  return start;
}

std::size_t holders(const void* start, std::size_t bytes) {
  return static_cast<std::size_t>(std::ranges::count_if(held.items(), [=](Range range) {
    return range.overlaps({start, bytes});
  }));
}

bool is_mapped(const void* address) { return !unit_of(address).unmapped; }

bool reads_as_zero(const void* start, std::size_t bytes) {
  return std::ranges::none_of(written.items(), [=](const std::uintptr_t* word) {
    return Range{start, bytes}.overlaps({word, sizeof *word}) && *word != 0;
  });
}

std::size_t zones_mapped() { return zones_given - zones_returned; }

void start_unmapped(std::size_t most_mapped_units) {
  most_mapped = most_mapped_units;
  vacant.fill(true);
  units.fill({.unmapped = true, .pages = false});
}

std::size_t units_mapped() { return static_cast<std::size_t>(std::ranges::count(vacant, false)); }

const void* stack_at(std::size_t index) { return &stacks.at(index); }

void set_stack_mapped(std::size_t index, bool mapped) {
  lock_address_space();
  stacks.at(index).unmapped = !mapped;
}

void let_system_calls_fail() { calls_may_fail = true; }

void note_read(const void* word, Where where) {
  note_use(word, where);
  model::reads(word, where);
}

void note_write(void* word, Where where) {
  note_use(word, where);
  model::writes(word, where);
  written.add(static_cast<std::uintptr_t*>(word));
}

void note_stale_read(const void* word, Where where) {
  model::may_switch();
  Unit& unit = unit_of(word, where);
  check(!unit.unmapped, "a stale link is read from mapped memory", where);
  model::reads(&unit.unmapped, where);
}

}  // namespace lfalloc::interleavings

namespace lfalloc::os {

using namespace interleavings;

std::byte* map(std::size_t bytes, Commit commit) {
  if (bytes == sizeof(DormantTable)) return map_dormant_table();
  if (commit == Commit::kWeighed || bytes % kUnitBytes == 0) {
    lock_address_space();
    return occupy(pages::units_for(bytes), true);
  }
  if (bytes != sizeof(pages::Zone)) return map_record(bytes);
  pages::Zone& zone = zones.at(zones_given++);
  // The records of later chunks are never written, and are most of a zone.
  auto* start = reinterpret_cast<std::byte*>(&zone);
  std::fill(start, reinterpret_cast<std::byte*>(&zone.units), std::byte{});
  const std::size_t first_chunk = address_of(unit_at(0)) / pages::kChunkBytes % pages::kZoneChunks;
  std::memset(static_cast<void*>(&zone.units[first_chunk]), 0,
              kUnits / pages::kChunkUnits * sizeof(pages::ChunkUnits));
  model::writes(start);
  return start;
}

bool unmap(std::byte* start, std::size_t bytes) {
  if (bytes == sizeof(DormantTable)) return true;
  if (bytes != sizeof(pages::Zone)) return vacate(start, bytes);
  model::writes(start);
  ++zones_returned;
  return true;
}

// A block that grows always moves, and far away. Its contents are not carried along.
std::byte* grow(std::byte* start, std::size_t bytes, std::size_t new_bytes) {
  lock_address_space();
  std::byte* moved = occupy(pages::units_for(new_bytes), false, pages::units_for(bytes));
  if (moved != nullptr) check(vacate(start, bytes), "a move does not fail halfway");
  return moved;
}

void remove_guard_markers(std::byte* /*start*/, std::size_t /*bytes*/) {}

bool is_unmapped(const void* address) {
  lock_address_space();
  return static_cast<const Stack*>(address)->unmapped;
}

bool discard(std::byte* start, std::size_t bytes) { return drop_pages({start, bytes}, false); }

bool populate(std::byte* /*start*/, std::size_t /*bytes*/) { return true; }

bool allow_huge_pages(std::byte* /*start*/, std::size_t /*bytes*/, bool /*allow*/) { return true; }

void split_huge_pages(std::byte* /*start*/, std::size_t /*bytes*/) {}

std::size_t page_size() { return kPageBytes; }

std::uint64_t milliseconds() { return 1; }

// No scenario misuses the heap, so a report of a double free is itself a fault.
void write_error(std::string_view /*text*/) { check(false, "the allocator reports nothing"); }

}  // namespace lfalloc::os
