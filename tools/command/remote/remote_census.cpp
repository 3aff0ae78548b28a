#include "command/remote/remote_census.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <bitset>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include "debug/inspect/anchor_layout.hpp"
#include "debug/inspect/census_text.hpp"

namespace lfalloc::command {
namespace {

struct Damage {
  const char* what;
};

// A source for inspect::Census. No pointer that it reads is ever followed in this process.
class RemoteHeap {
 public:
  explicit RemoteHeap(const ProcessImage& process)
      : process_(process), shapes_(process.anchor().shapes) {
    for (slabs::SizeClass size_class = 1; size_class < slabs::kClassCount; ++size_class) {
      const slabs::Shape theirs = shapes_[size_class];
      const slabs::Shape ours = slabs::kShapes[size_class];
      if (theirs.block_bytes != ours.block_bytes || theirs.units != ours.units ||
          theirs.capacity == 0 ||
          theirs.capacity > ours.units * pages::kUnitBytes / ours.block_bytes) {
        throw Damage{"the table of size classes is wrong"};
      }
    }
    read_heaps();
  }

  [[nodiscard]] bool has_heap(HeapHandle handle) const {
    return heaps_.contains(handle & UINT32_MAX) && heaps_.at(handle & UINT32_MAX).handle == handle;
  }

  // After the census.
  [[nodiscard]] inspect::HeapRows heap_rows() const {
    return {[](const void* source, inspect::HeapRows::Visit visit, void* visitor) {
              for (const auto& [number, row] : static_cast<const RemoteHeap*>(source)->heaps_)
                visit(row, visitor);
            },
            this};
  }

  [[nodiscard]] const inspect::Shapes& shapes() const { return shapes_; }

  const pages::Usage& usage() {
    copy(remote_address(process_.anchor().usage), usage_, "the counters are missing");
    return usage_;
  }

  template <class Visit>
  void each_chunk(Visit visit) {
    std::array<std::uintptr_t, pages::kZoneGroups> groups;
    copy(remote_address(process_.anchor().zone_groups), groups, kBadZones);
    const auto chunks = std::make_unique<decltype(pages::Zone::units)>();
    for (std::size_t group = 0; group < groups.size(); ++group) {
      for (std::uintptr_t zone = groups[group]; zone != 0;) {
        claim(zone, offsetof(pages::Zone, units) + sizeof *chunks, kBadZones);
        const std::uintptr_t start = word_at(zone + offsetof(pages::Zone, start), kBadZones);
        if (start % pages::kZoneBytes != 0 || classes_.contains(start) ||
            pages::group_of(std::bit_cast<const void*>(start)) != group) {
          throw Damage{kBadZones};
        }
        copy(zone + offsetof(pages::Zone, units), *chunks, kBadZones);
        note_regions(zone, start);
        std::uint8_t* next_class = classes_[start].data();
        for (const pages::ChunkUnits& chunk : *chunks) {
          for (const pages::Descriptor& unit : chunk.descriptors) {
            *next_class++ = class_of(unit);
            if (unit.use.load(kRelaxed) == pages::Use::kHuge) note_run(large::Block::in(unit).run);
          }
          visit(chunk);
        }
        zone = word_at(zone + offsetof(pages::Zone, next_in_group), kBadZones);
      }
    }
  }

  template <class Visit>
  void each_cache(Visit visit) {
    record_address_ = word_at(remote_address(process_.anchor().records), kBadCaches);
    while (record_address_ != 0) {
      claim(record_address_, sizeof(cache::CacheRecord), kBadCaches);
      fetched_.reset();
      visit(record_->cache);
      Inspector::for_each_seat(record_->cache, *this, [this](const cache::Seat& seat) {
        if (!has_heap(seat.handle)) return;
        std::size_t& used = heaps_.at(seat.handle & UINT32_MAX).used_bytes;
        used = excess(used, seat.bytes);
      });
      record_address_ =
          word_at(record_address_ + offsetof(cache::CacheRecord, next_of_all), kBadCaches);
    }
  }

  // `part` is in the cache that is being visited. Few of a record's pages are
  // in use. Each is copied once, so a value cannot change after it has been looked at.
  template <class Part>
  const Part& fetch(const Part& part) {
    const std::size_t offset = address_of(&part) - address_of(record_.get());
    std::size_t first = offset / kPieceBytes;
    const std::size_t end = (offset + sizeof part - 1) / kPieceBytes + 1;
    while (first < end && fetched_[first]) ++first;
    if (first == end) return part;
    const std::size_t from = first * kPieceBytes;
    const std::size_t to = std::min(end * kPieceBytes, sizeof(cache::CacheRecord));
    if (!process_.read(record_address_ + from, reinterpret_cast<std::byte*>(record_.get()) + from,
                       to - from)) {
      throw Damage{kBadCaches};
    }
    while (first < end) fetched_[first++] = true;
    return part;
  }

  // Only small blocks are asked about, and their slabs are one unit long.
  [[nodiscard]] slabs::SizeClass class_at(const void* block) const {
    const std::size_t offset = address_of(block) % pages::kZoneBytes;
    const auto zone = classes_.find(address_of(block) - offset);
    return zone == classes_.end() ? 0 : zone->second[offset / pages::kUnitBytes];
  }

  // After the census.
  std::map<std::uintptr_t, std::uintptr_t> take_ranges() {
    ranges_.merge(claimed_);
    return std::move(ranges_);
  }

 private:
  static constexpr const char* kBadZones = "the list of zones loops or leads astray";
  static constexpr const char* kBadCaches = "the list of thread caches loops or leads astray";
  // The smallest page.
  static constexpr std::size_t kPieceBytes = 4 * kKiB;

  static std::uint8_t class_of(const pages::Descriptor& unit) {
    const pages::Use use = unit.use.load(kRelaxed);
    const std::size_t size_class =
        use == pages::Use::kSlab ? inspect::slab_state_in(unit).size_class : 0;
    if (use > pages::Use::kHuge || size_class >= slabs::kClassCount) {
      throw Damage{"a descriptor holds garbage"};
    }
    return static_cast<std::uint8_t>(size_class);
  }

  void read_heaps() {
    constexpr const char* kBadHeaps = "the table of heaps leads astray";
    pages::Stock<HeapRecord> stock;
    copy(remote_address(process_.anchor().heaps), stock, kBadHeaps);
    Inspector::for_each_segment(stock, [&](std::uintptr_t address, std::size_t count) {
      claim(address, count * sizeof(HeapRecord), kBadHeaps);
      for (; count != 0; --count, address += sizeof(HeapRecord)) {
        HeapRecord record{};
        copy(address, record, kBadHeaps);
        if (inspect::HeapRow row{}; row.read(record)) heaps_[row.handle & UINT32_MAX] = row;
      }
    });
  }

  void note_run(pages::Run run) {
    ranges_.emplace(address_of(run.start) + run.bytes(), address_of(run.start));
  }

  void note_regions(std::uintptr_t zone, std::uintptr_t start) {
    decltype(pages::Zone::states) states;
    copy(zone + offsetof(pages::Zone, states), states, kBadZones);
    for (const pages::ChunkState& state : states) {
      for_each_run(state.in_regions.load(kRelaxed), [&](std::size_t first, std::size_t length) {
        note_run({std::bit_cast<std::byte*>(start + first * pages::kUnitBytes), length});
      });
      start += pages::kChunkBytes;
    }
  }

  template <class T>
  void copy(std::uintptr_t address, T& to, const char* complaint) const {
    if (!process_.read(address, &to, sizeof to)) throw Damage{complaint};
  }
  std::uintptr_t word_at(std::uintptr_t address, const char* complaint) const {
    std::uintptr_t word = 0;
    copy(address, word, complaint);
    return word;
  }

  // Each zone and record is a mapping of its own. So a list cannot loop, and the work is bounded by
  // the size of the process.
  void claim(std::uintptr_t start, std::size_t bytes, const char* complaint) {
    const auto after = claimed_.upper_bound(start);
    if (start % kPieceBytes != 0 || (after != claimed_.end() && after->second < start + bytes)) {
      throw Damage{complaint};
    }
    claimed_.emplace(start + bytes, start);
  }

  const ProcessImage& process_;
  inspect::Shapes shapes_;
  pages::Usage usage_;
  // By number.
  std::map<std::size_t, inspect::HeapRow> heaps_;
  // From end to start.
  std::map<std::uintptr_t, std::uintptr_t> claimed_;
  std::map<std::uintptr_t, std::uintptr_t> ranges_;
  // By a zone's start, the class of each of its units.
  std::map<std::uintptr_t, std::array<std::uint8_t, pages::kZoneBytes / pages::kUnitBytes>>
      classes_;
  std::unique_ptr<cache::CacheRecord> record_ = std::make_unique<cache::CacheRecord>();
  std::uintptr_t record_address_ = 0;
  std::bitset<sizeof(cache::CacheRecord) / kPieceBytes + 1> fetched_;
};

Reading read_once(const ProcessImage& process, int format) {
  RemoteHeap heap(process);
  const inspect::Census census(heap);
  Reading reading;
  reading.totals = census.totals();
  reading.ranges = heap.take_ranges();
  for (const slabs::SizeClass size_class : slabs::kClassesBySize) {
    const lfalloc_class_stats row = census.of_class(size_class);
    if (row.slabs != 0) reading.classes.push_back(row);
  }
  heap.heap_rows().for_each([&](const inspect::HeapRow& row) { reading.heaps.push_back(row); });
  std::array<char, 512> buffer;
  inspect::Writer out(buffer, std::bit_cast<std::intptr_t>(&reading.text),
                      [](std::intptr_t whole, std::string_view piece) {
                        std::bit_cast<std::string*>(whole)->append(piece);
                        return 0;
                      });
  inspect::describe_census(census, heap.heap_rows(), static_cast<std::size_t>(process.pid()),
                           format, out);
  out.flush();
  return reading;
}

}  // namespace

Reading take_reading(const ProcessImage& process, int format) {
  // The kernel does not promise to copy a word in one piece, so a pointer may be torn as it
  // changes.
  constexpr int kTries = 3;
  for (int tries = 1;; ++tries) {
    try {
      return read_once(process, format);
    } catch (const Damage& damage) {
      process.require_whole();
      if (tries < kTries) continue;
      throw std::runtime_error("lfalloc's records in " + process.title() +
                               " are damaged: " + damage.what);
    }
  }
}

}  // namespace lfalloc::command
