// While a program's live data is bounded, nothing that the allocator holds or does keeps growing,
// and it keeps the four laws of docs/internals/design.md.
// SOAK_SEED is the first program's seed, and SOAK_PROGRAMS how many are run.
#include "support/expect.hpp"
#include "support/fake_os/fake_os.hpp"
#include "support/fresh.hpp"
#include "support/pattern.hpp"
#include "unit/soak/meters.hpp"
#include "unit/soak/program.hpp"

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

// Holes open a few at a time, and the address space and the searches lengthen with them. They can
// outlast the first spell before levelling off. Steady growth would quadruple them over a third.
void expect_holes_level_off(Program& program, const Readings& early, const Readings& late) {
  const auto is_level = [&program](const Readings& before, const Readings& after) {
    return after.mapped <= before.mapped * 3 / 2 + program.most_live_bytes() + 64 * kMiB &&
           after.mappings <= before.mappings * 2 + 32 &&
           after.steps_per_call <= before.steps_per_call * 2 + 500;
  };
  EXPECT(is_level(early, late) || is_level(late, watch(program, 96)));
}

// The second spell is three times as long as the first, so steady growth would quadruple a figure.
void soak(std::uint64_t seed, bool has_heaps = false) {
  Program program(seed);
  if (has_heaps) program.use_heaps();
  std::puts(program.description().c_str());
  std::fflush(stdout);
  const Readings early = watch(program, 8);
  const Readings late = watch(program, 24);
  const size_t live = program.most_live_bytes();
  EXPECT_AT_MOST(late.resident, early.resident * 3 / 2 + live + 16 * kMiB);
  expect_holes_level_off(program, early, late);
}

TEST_CASE("resident size, address space, mappings and steps per call stop growing") {
  const size_t first = number_in("SOAK_SEED", 1);
  for (size_t seed = first; seed < first + number_in("SOAK_PROGRAMS", 6); ++seed) {
    CAPTURE(seed);
    check_quiet_success(run_in_child([seed] { soak(seed); }));
    check_quiet_success(run_in_child([seed] { soak(seed, true); }));
  }
}

TEST_CASE("a few huge blocks that keep changing size leave no trail of mappings") {
  const auto seed = GENERATE(as<std::uint64_t>(), 9261247, 9261294);
  CAPTURE(seed);
  check_quiet_success(run_in_child([seed] {
    Program program(seed);
    EXPECT_AT_MOST(watch(program, 128).mappings, 40);
  }));
}

TEST_CASE("pieces that fit no request do not pile up where everything is kept") {
  const auto seed = GENERATE(as<std::uint64_t>(), 89846929, 89846963, 1214, 1412, 5023, 22215);
  CAPTURE(seed);
  check_quiet_success(run_in_child([seed] { soak(seed); }));
}

TEST_CASE("no call is long where every page is huge and none is kept") {
  // A slab with many gaps, and a sweep over many pieces.
  const auto seed = GENERATE(as<std::uint64_t>(), 1507, 5578);
  CAPTURE(seed);
  check_quiet_success(run_in_child([seed] {
    Program program(seed);
    watch(program, 32);
  }));
}

TEST_CASE("freeing huge blocks lowers the ceiling, and those calls purge down to it") {
  check_quiet_success(run_in_child([] { soak(4212); }));
}

TEST_CASE("the laws hold for programs that hardly write their blocks") {
  const size_t first = number_in("SOAK_SEED", 1);
  for (size_t seed = first; seed < first + 2 * number_in("SOAK_PROGRAMS", 6); ++seed) {
    CAPTURE(seed);
    check_quiet_success(run_in_child([seed] {
      Program program(seed);
      program.write_sparsely();
      if (seed % 3 == 0) program.use_heaps();
      watch(program, 8);
    }));
  }
}

}  // namespace
}  // namespace lfalloc::testing
