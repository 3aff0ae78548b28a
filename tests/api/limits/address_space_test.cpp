// While live data is bounded, so are the address space and the number of mappings.
#include <thread>
#include <vector>

#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

struct HugeRequest {
  const char* name;
  void* (*make)(size_t round);
};

constexpr size_t kHugeBytes = 40 * kMiB;

constexpr HugeRequest kHugeRequests[] = {
    {"malloc", [](size_t) { return malloc(kHugeBytes); }},
    {"calloc", [](size_t) { return calloc(1, kHugeBytes); }},
    {"aligned to a huge page", [](size_t) { return aligned_alloc(2 * kMiB, kHugeBytes); }},
    {"aligned to 64 MiB", [](size_t) { return aligned_alloc(64 * kMiB, kHugeBytes); }},
    {"a little longer each time", [](size_t round) { return malloc(kHugeBytes + round * 70'000); }},
    {"grown by realloc", [](size_t) { return realloc(malloc(kHugeBytes - 6 * kMiB), kHugeBytes); }},
    {"shrunk by realloc", [](size_t) { return realloc(malloc(2 * kHugeBytes), kHugeBytes); }},
    {"malloc and calloc in turn",
     [](size_t round) { return round % 3 == 0 ? calloc(1, kHugeBytes) : malloc(kHugeBytes); }},
};

TEST_CASE("one huge block at a time needs a bounded address space, with trimming on or off") {
  const auto body = [](size_t choice) {
    if (choice % 2 != 0) mallopt(M_TRIM_THRESHOLD, -1);
    const size_t before = mapped_bytes();
    for (size_t round = 0; round < 300; ++round) {
      void* block = kHugeRequests[choice / 2].make(round);
      EXPECT(block != nullptr);
      free(block);
      EXPECT_AT_MOST(growth(before, mapped_bytes()), 256 * kMiB);
    }
  };
  for (size_t choice = 0; choice < 2 * std::size(kHugeRequests); ++choice) {
    CAPTURE(kHugeRequests[choice / 2].name, choice % 2);
    check_quiet_success(run_fresh(body, choice));
  }
}

struct ManyBlocks {
  const char* name;
  size_t count;
  void* (*make)();
};

constexpr ManyBlocks kManyBlocks[] = {
    {"4 MiB", 6000, [] { return malloc(4 * kMiB); }},
    {"grown to 5 MiB", 6000, [] { return realloc(malloc(100), 5 * kMiB); }},
    {"33 MiB", 4000, [] { return malloc(33 * kMiB); }},
    {"33 MiB of zeroes", 4000, [] { return calloc(33, kMiB); }},
    {"aligned to 8 MiB", 4000, [] { return aligned_alloc(8 * kMiB, 100); }},
    {"huge, shrunk to 300 KiB", 4000, [] { return realloc(malloc(33 * kMiB), 300 * kKiB); }},
};

TEST_CASE("untouched blocks do not take a mapping each, and stay untouched") {
  const auto body = [](size_t index) {
    const size_t resident = resident_bytes();
    for (size_t count = 0; count < kManyBlocks[index].count; ++count) {
      EXPECT(kManyBlocks[index].make() != nullptr);
    }
    EXPECT_AT_MOST(mapping_count(), 3500);
    EXPECT_AT_MOST(growth(resident, resident_bytes()), kManyBlocks[index].count * 32 * kKiB);
  };
  for (size_t index = 0; index < std::size(kManyBlocks); ++index) {
    CAPTURE(kManyBlocks[index].name);
    check_quiet_success(run_fresh(body, index));
  }
}

TEST_CASE("a huge block that is shrunk keeps its contents, zero pages among them") {
  const auto size = GENERATE(300 * kKiB + 1, 16 * kMiB, 17 * kMiB);
  CAPTURE(size);
  // Dirty memory for it to move into.
  burst(2 * size, size);
  auto* block = static_cast<char*>(calloc(64, kMiB));
  fill_pattern(block + 5000, 100, 1);
  block[size - 1] = 7;
  block = static_cast<char*>(realloc(block, size));
  CHECK((is_zero(block, 5000) && has_pattern(block + 5000, 100, 1)));
  CHECK((is_zero(block + 5100, size - 5101) && block[size - 1] == 7));
  free(block);
}

}  // namespace
}  // namespace lfalloc::testing
