// Other page sizes, and mappings wherever a kernel might put them.
#include <random>

#include "core/slabs/class_map.hpp"
#include "support/fake_os/tour.hpp"

namespace lfalloc::testing {
namespace {

using Ceiling = std::function<std::uintptr_t(size_t)>;

constexpr std::uintptr_t kSomewhere = 0x2000'0000'0000;
constexpr size_t kClassMapSpan = slabs::ClassMap::kEntries * pages::kUnitBytes;

void check_tours(const Ceiling& ceiling, size_t page = 4 * kKiB) {
  check_on_fresh_heap([&] {
    fake::settings().ceiling = ceiling;
    fake::settings().page_size = page;
    for (int round = 0; round < 2; ++round) EXPECT(Tour::run() == 0);
    expect_nothing_lost();
  });
}

Ceiling fixed(std::uintptr_t address) {
  return [address](size_t) { return address; };
}

// The middle of each mapping is `step` above that of the last.
Ceiling spaced(size_t step) {
  return [step, middle = kSomewhere](size_t bytes) mutable { return (middle += step) + bytes / 2; };
}

TEST_CASE("pages of 16 KiB and 64 KiB work") {
  const size_t page = GENERATE(16 * kKiB, 64 * kKiB);
  CAPTURE(page);
  check_tours(fixed(kSomewhere - page), page);
}

TEST_CASE("the top of a 32-, 39-, 47-, 48- and 57-bit address space works") {
  // The process's own libraries and stack are at the very top of 47 bits.
  const std::uintptr_t top =
      GENERATE(bit(32), bit(39), bit(47) - bit(44), bit(48), bit(56) - bit(21));
  CAPTURE(top);
  if (!fake::can_map_below(top)) {
    WARN("not run: this kernel has no such addresses");
    return;
  }
  check_tours(fixed(top));
}

TEST_CASE("mappings that rise from the lowest addresses work") {
  check_tours([end = kMiB](size_t bytes) mutable { return end += bytes; });
}

TEST_CASE("scattered mappings work") {
  check_tours(
      [random = std::mt19937_64(1)](size_t) mutable { return bit(40) + random() % bit(45); });
}

TEST_CASE("mappings that straddle two zones work") { check_tours(spaced(2 * pages::kZoneBytes)); }

TEST_CASE("zones that all fall into one group work") {
  check_tours(spaced(pages::kZoneGroups * pages::kZoneBytes));
}

TEST_CASE("slabs that share an entry of the class map keep their classes") {
  check_on_fresh_heap([] {
    fake::settings().ceiling = [start = kSomewhere - 4 * kKiB](size_t bytes) mutable {
      return (start += kClassMapSpan) + bytes;
    };
    warm_up_thread();
    std::vector<std::pair<void*, size_t>> blocks;
    for (size_t round = 0; round < 60; ++round) {
      for (const size_t size : {4 * kKiB, 8 * kKiB, 48 * kKiB, 160 * kKiB, 320 * kKiB}) {
        void* block = touched_block(size);
        blocks.emplace_back(block, lfalloc_usable_size(block));
        EXPECT(blocks.back().second >= size && blocks.back().second <= size + size / 4);
      }
    }
    EXPECT(std::any_of(blocks.begin(), blocks.end(), [](auto block) {
      return block.second == 4 * kKiB &&
             slabs::g_class_map.key_at(block.first) >= slabs::ClassMap::kKeyLimit;
    }));
    expect_sound_heap();
    std::shuffle(blocks.begin(), blocks.end(), std::mt19937(1));
    for (const auto& [block, size] : blocks) {
      EXPECT(lfalloc_usable_size(block) == size);
      lfalloc_free(block);
    }
    EXPECT(Tour::run() == 0);
    expect_nothing_lost();
  });
}

}  // namespace
}  // namespace lfalloc::testing
