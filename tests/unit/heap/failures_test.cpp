// The kernel refuses each of the allocator's system calls in turn.
#include "api/reserve.hpp"
#include "core/pages/reserve.hpp"
#include "support/fake_os/tour.hpp"

namespace lfalloc::testing {
namespace {

template <class Work>
size_t count_system_calls(Work work) {
  const ChildResult result = run_on_fresh_heap([&] {
    work();
    std::printf("%zu", fake::record().all_calls);
  });
  INFO(result);
  REQUIRE(result.succeeded());
  return std::stoul(result.out);
}

void stop_refusing() { fake::settings().refuses = fake::Settings().refuses; }

void expect_recovery() {
  stop_refusing();
  EXPECT(Tour::run() == 0);
  expect_nothing_lost();
}

TEST_CASE("the tour makes every kind of system call, and is refused nothing") {
  check_on_fresh_heap([] {
    expect_recovery();
    for (const size_t calls : fake::record().calls) EXPECT(calls != 0);
  });
}

TEST_CASE("one refused system call is made up for") {
  const size_t calls = count_system_calls(Tour::run);
  for (size_t refused = 0; refused < calls; ++refused) {
    CAPTURE(refused);
    check_on_fresh_heap([=] {
      fake::settings().refuses = [=](size_t number, fake::Call) { return number == refused; };
      EXPECT(Tour::run() == 0 && fake::record().all_calls > refused);
      lfalloc_purge();
      expect_nothing_lost();
    });
  }
}

TEST_CASE(
    "when every call is refused from some point on, nothing is lost and it works afterwards") {
  const size_t calls = count_system_calls(Tour::run);
  for (size_t first = 0; first < calls; ++first) {
    CAPTURE(first);
    check_on_fresh_heap([=] {
      fake::settings().refuses = [=](size_t number, fake::Call) { return number >= first; };
      const size_t refusals = Tour::run();
      EXPECT(first != 0 || refusals != 0);
      expect_recovery();
    });
  }
}

TEST_CASE("of the calls that a sandbox may forbid, only mmap is needed") {
  const auto kind =
      GENERATE(fake::kUnmap, fake::kRemap, fake::kDiscard, fake::kPopulate, fake::kAdvise);
  CAPTURE(static_cast<int>(kind));
  check_on_fresh_heap([=] {
    fake::settings().refuses = [=](size_t, fake::Call call) { return call == kind; };
    EXPECT(Tour::run() == 0);
    expect_recovery();
  });
}

TEST_CASE("a reserve survives a refusal of any of its calls") {
  const auto reserve = [] { return api::reserve(256 * kKiB); };
  const size_t calls = count_system_calls(reserve);
  for (size_t refused = 0; refused < calls; ++refused) {
    CAPTURE(refused);
    check_on_fresh_heap([=] {
      fake::settings().refuses = [=](size_t number, fake::Call) { return number == refused; };
      const bool reserved = reserve();
      EXPECT(pages::g_usage.totals().dirty == (reserved ? pages::units_for(256 * kKiB) : 0));
      stop_refusing();
      EXPECT(Tour::run() == 0);
      expect_nothing_lost(reserved ? 256 * kKiB : 0);
    });
  }
}

}  // namespace
}  // namespace lfalloc::testing
