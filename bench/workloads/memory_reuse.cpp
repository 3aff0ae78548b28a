// Memory scenarios: whether an allocator keeps the pages that a program needs again and again, and
// lets them go once it no longer does.
#include <chrono>

#include "footprint.hpp"

namespace bench {
namespace {

// The mean page faults of a round, once the first few have shown the allocator the pattern.
template <class Round>
double settled_faults(const Round& round) {
  constexpr int kFirstRounds = 3;
  constexpr int kLaterRounds = 4;
  for (int done = 0; done < kFirstRounds; ++done) round();
  const double before = page_faults();
  for (int done = 0; done < kLaterRounds; ++done) round();
  return (page_faults() - before) / kLaterRounds;
}

// With `then_decay`, the bursts are followed by light work, and resident memory is the result.
void repeated_bursts(benchmark::State& state, bool then_decay) {
  Burst burst(200 * kMiB);
  const Gauge gauge;
  timed(state, [&] {
    const double faults = settled_faults([&] {
      burst.build();
      burst.drop();
    });
    if (!then_decay) {
      state.counters["faults_per_round"] = faults;
      return;
    }
    work_lightly(std::chrono::seconds(2));
    state.counters["after_2s_mib"] = gauge.resident_mib();
    work_lightly(std::chrono::seconds(10));
    state.counters["after_12s_mib"] = gauge.resident_mib();
  });
}

// A round replaces 20 buffers of 5 to 25 MB, of which 8 are live.
void repeated_buffers(benchmark::State& state) {
  Random random(1);
  WorkingSet buffers(8);
  const auto make = [&] { return allocate_written(random.between(5'000'000, 25'000'000)); };
  timed(state, [&] {
    state.counters["faults_per_round"] = settled_faults([&] {
      for (int step = 0; step < 20; ++step) buffers.replace(random, make);
    });
  });
}

const std::array kMemoryReuseRows{
    row("memory/repeated-bursts", repeated_bursts, false),
    row("memory/repeated-buffers", repeated_buffers),
    row("memory/decay", repeated_bursts, true),
};

}  // namespace
}  // namespace bench
