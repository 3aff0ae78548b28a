// While a program's live data is bounded, nothing that the allocator holds or does keeps growing.
// SOAK_SEED is the first program's seed, and SOAK_PROGRAMS how many are run.
#include "cache/budget.hpp"
#include "fake_os/fake_os.hpp"
#include "soak/meters.hpp"
#include "soak/program.hpp"
#include "support/expect.hpp"
#include "support/fresh.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {
namespace {

size_t number_in(const char* variable, size_t usual) {
  const char* text = std::getenv(variable);
  return text == nullptr ? usual : std::stoull(text);
}

// The highest of each figure over some rounds, and their mean steps.
struct Readings {
  size_t resident = 0;
  size_t mapped = 0;
  size_t mappings = 0;
  size_t steps_per_call = 0;
};

Readings watch(Program& program, size_t rounds) {
  Readings most;
  const size_t steps_before = allocator_steps();
  size_t calls = 0;
  for (size_t round = 0; round < rounds; ++round) {
    calls += program.run_round();
    most.resident = std::max(most.resident, fake::resident_bytes());
    most.mapped = std::max(most.mapped, fake::mapped_bytes());
    most.mappings = std::max(most.mappings, fake::mapping_count());
  }
  most.steps_per_call = (allocator_steps() - steps_before) / calls;
  return most;
}

// For a spell three times as long as all before it, over which steady growth would quadruple a
// figure.
Readings allowed_after(const Readings& earlier, size_t live) {
  return {earlier.resident * 3 / 2 + live + 16 * kMiB, earlier.mapped * 3 / 2 + live + 64 * kMiB,
          earlier.mappings * 2 + 32, earlier.steps_per_call * 2 + 500};
}

void expect_within(const Readings& seen, const Readings& allowed) {
  EXPECT_AT_MOST(seen.resident, allowed.resident);
  EXPECT_AT_MOST(seen.mapped, allowed.mapped);
  EXPECT_AT_MOST(seen.mappings, allowed.mappings);
  EXPECT_AT_MOST(seen.steps_per_call, allowed.steps_per_call);
}

// Two rises can come after the first spell. Holes in the address space open a few at a time, and a
// program whose calls take no time is in the end given the margin for threads that outrun their
// writing. After either, a third spell has to be level.
void soak(std::uint64_t seed) {
  Program program(seed);
  std::puts(program.description().c_str());
  std::fflush(stdout);
  const Readings early = watch(program, 8);
  const Readings late = watch(program, 24);
  const Readings level = allowed_after(early, program.most_live_bytes());
  Readings risen = level;
  risen.mappings = SIZE_MAX;
  if (program.takes_no_time()) {
    risen.resident += cache::ParkingBudget::kBytesInGreatNeed;
    // Each parked block may keep a region from being unmapped.
    risen.mapped = SIZE_MAX;
  }
  expect_within(late, risen);
  if (late.resident > level.resident || late.mapped > level.mapped ||
      late.mappings > level.mappings) {
    const Readings last = watch(program, 96);
    expect_within(last, allowed_after(late, program.most_live_bytes()));
  }
}

TEST_CASE("resident size, address space, mappings and steps per call stop growing") {
  const size_t first = number_in("SOAK_SEED", 1);
  for (size_t seed = first; seed < first + number_in("SOAK_PROGRAMS", 16); ++seed) {
    CAPTURE(seed);
    check_quiet_success(run_in_child([seed] { soak(seed); }));
  }
}

}  // namespace
}  // namespace lfalloc::testing
