// Single-threaded patterns that make allocators slow or large. Faults and system calls stand in
// for time.

#include "api/limits/system_calls.hpp"
#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

void grow_in_small_steps() {
  constexpr size_t kStep = 64;
  constexpr size_t kFinal = 200'000'000;
  const SystemCallCounter counter;
  const size_t peak = peak_resident_bytes();
  const size_t faults = page_faults();
  size_t* buffer = nullptr;
  size_t bytes_moved = 0;
  const size_t calls = counter.during([&] {
    for (size_t size = 0; size < kFinal; size += kStep) {
      const std::uintptr_t old_address = address_of(buffer);
      buffer = static_cast<size_t*>(realloc(buffer, size + kStep));
      EXPECT(buffer != nullptr);
      if (address_of(buffer) != old_address) bytes_moved += size;
      buffer[size / sizeof(size_t)] = size;
    }
  });
  EXPECT_AT_MOST(bytes_moved, 20 * kFinal);
  EXPECT_AT_MOST(calls, 5000);
  EXPECT_AT_MOST(page_faults() - faults, 2 * kFinal / page_size());
  EXPECT_AT_MOST(growth(peak, peak_resident_bytes()), kFinal + kFinal / 5);
  for (size_t at = 0; at < kFinal; at += kStep) EXPECT(buffer[at / sizeof(size_t)] == at);
}

TEST_CASE("growing a buffer to 200 MB in 64-byte steps is linear, and keeps one copy") {
  check_quiet_success(run_fresh(grow_in_small_steps));
}

TEST_CASE("calloc of 1 GiB in a loop touches only the page that is written") {
  check_quiet_success(run_fresh([] {
    constexpr size_t kRounds = 200;
    const size_t peak = peak_resident_bytes();
    const size_t faults = page_faults();
    for (size_t round = 0; round < kRounds; ++round) {
      auto* block = static_cast<volatile char*>(calloc(1, kGiB));
      EXPECT(block != nullptr && block[kGiB / 2] == 0);
      block[kGiB / 2] = 1;
      free(const_cast<char*>(block));
    }
    // One fault to read and one to write, and two for free to find it blank.
    EXPECT_AT_MOST(page_faults() - faults, 4 * kRounds + 32);
    EXPECT_AT_MOST(growth(peak, peak_resident_bytes()), 4 * kMiB);
  }));
}

TEST_CASE("one block allocated and freed in a loop makes no system call once warm") {
  const auto size = GENERATE(as<size_t>(), 8, 1000, 20'000, 100 * kKiB, 300 * kKiB, kMiB, 3 * kMiB,
                             5 * kMiB, 13 * kMiB, 25 * kMiB, 32 * kMiB);
  CAPTURE(size);
  const auto body = [](size_t block_size) {
    const SystemCallCounter counter;
    const auto loop = [&] {
      for (int round = 0; round < 1000; ++round) EXPECT(Chain().add(block_size));
    };
    // A large block moves once, when it starts being parked. That takes up to 32,768 calls.
    for (int warm_up = 0; warm_up < 100; ++warm_up) loop();
    EXPECT_AT_MOST(counter.during(loop), 0);
  };
  check_quiet_success(run_fresh(body, size));
}

TEST_CASE("a huge block in a loop takes no fault once warm, and only the calls that check it") {
  const auto size = GENERATE(as<size_t>(), 32 * kMiB + 1, 50'000'000);
  CAPTURE(size);
  const auto body = [](size_t block_size) {
    constexpr size_t kRounds = 20;
    const SystemCallCounter counter;
    const auto loop = [&] {
      for (size_t round = 0; round < kRounds; ++round) burst(1, block_size);
    };
    loop();
    const size_t faults = page_faults();
    EXPECT_AT_MOST(counter.during(loop), 4 * kRounds + 32);
    EXPECT_AT_MOST(page_faults() - faults, 0);
  };
  check_quiet_success(run_fresh(body, size));
}

TEST_CASE("a repeated burst stops faulting") {
  const auto size = GENERATE(size_t{500}, 10 * kMiB);
  CAPTURE(size);
  const auto body = [](size_t block_size) {
    constexpr size_t kBurst = 60 * kMiB;
    for (int round = 0; round < 4; ++round) burst(kBurst, block_size);
    const size_t faults = page_faults();
    for (int round = 0; round < 4; ++round) burst(kBurst, block_size);
    EXPECT_AT_MOST(page_faults() - faults, kBurst / page_size() / 20);
  };
  check_quiet_success(run_fresh(body, size));
}

}  // namespace
}  // namespace lfalloc::testing
