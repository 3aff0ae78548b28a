#include "interleavings/machine.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>
#include <span>

#include "pages/zone.hpp"
#include "platform/options.hpp"
#include "platform/os.hpp"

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

// The model orders accesses by address: a use reads these, and the system call writes them.
struct Unit {
  bool unmapped;
  bool pages;
};

std::array<Unit, kUnits> units;
List<Range> held;
// Zeroing these is a purge, without the time that clearing whole units would take.
List<std::uintptr_t*> written;
bool calls_may_fail = false;

std::array<pages::Zone, 3> zones;
std::size_t zones_given = 0;
std::size_t zones_returned = 0;

Unit& unit_of(const void* address, Where where = {}) {
  const std::size_t index = (address_of(address) - address_of(unit_at(0))) / kUnitBytes;
  check(index < kUnits, "the address is in the heap", where);
  return units[index];
}

void note_use(const void* word, Where where) {
  Unit& unit = unit_of(word, where);
  check(!unit.unmapped, "memory in use is mapped", where);
  model::reads(&unit.pages, where);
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
  for_each_marked_word(range, [unmap](const void* word) {
    Unit& unit = unit_of(word);
    check(!unit.unmapped, "only mapped units are purged or unmapped");
    model::writes(&unit.pages);
    if (unmap) model::writes(&unit.unmapped);
    unit.unmapped = unmap;
  });
  for (std::uintptr_t* word : written.items()) {
    if (range.overlaps({word, sizeof *word})) *word = 0;
  }
  return true;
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
  calls_may_fail = false;
  zones_given = zones_returned = 0;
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
  static const Atomic<bool> chance_to_switch;
  chance_to_switch.load(kRelaxed, where);
  Unit& unit = unit_of(word, where);
  check(!unit.unmapped, "a stale link is read from mapped memory", where);
  model::reads(&unit.unmapped, where);
}

}  // namespace lfalloc::interleavings

namespace lfalloc::os {

using namespace interleavings;

std::byte* map(std::size_t bytes, Commit /*commit*/) {
  if (bytes != sizeof(pages::Zone)) return nullptr;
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
  if (bytes != sizeof(pages::Zone)) return drop_pages({start, bytes}, true);
  model::writes(start);
  ++zones_returned;
  return true;
}

std::byte* remap(std::byte* /*start*/, std::size_t /*bytes*/, std::size_t /*new_bytes*/) {
  return nullptr;
}

bool is_one_mapping(std::byte* /*start*/, std::size_t /*bytes*/) { return true; }

void remove_guard_markers(std::byte* /*start*/, std::size_t /*bytes*/) {}

bool is_unmapped(const void* /*address*/) { return false; }

bool discard(std::byte* start, std::size_t bytes) { return drop_pages({start, bytes}, false); }

bool populate(std::byte* /*start*/, std::size_t /*bytes*/) { return true; }

bool allow_huge_pages(std::byte* /*start*/, std::size_t /*bytes*/, bool /*allow*/) { return true; }

std::size_t page_size() { return 4 * kKiB; }

std::uint64_t milliseconds() { return 1; }

// No scenario misuses the heap, so a report of a double free is itself a fault.
void write_error(std::string_view /*text*/) { check(false, "the allocator reports nothing"); }

}  // namespace lfalloc::os
