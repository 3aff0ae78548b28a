// Runs one command under several allocators, interleaved, so that a drift in the machine's speed
// falls on all of them alike.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "runner/contender.hpp"
#include "runner/process.hpp"

namespace lfalloc::runner {

struct Progress {
  const Contender& contender;  // about to run
  bool warming_up;
  unsigned round;  // from 1, within the warm-up or the timed rounds
  unsigned rounds;
};

struct Plan {
  unsigned rounds = 10;
  unsigned warmups = 1;  // the first is also the load check, so 0 counts as 1
  std::function<void(const Progress&)> on_progress{};
};

struct Result {
  Contender contender{};
  std::vector<Sample> samples{};     // one for each round, or none after a failure
  std::string failure{};             // why there are no samples
  std::vector<std::string> notes{};  // what a reader of the figures should know

  // One figure from each round, as in series(&Sample::wall_seconds).
  [[nodiscard]] std::vector<double> series(double Sample::*figure) const;
};

// The results are in the order of `contenders`. One that fails in any run drops out.
std::vector<Result> run_interleaved(const Command& command,
                                    const std::vector<Contender>& contenders, const Plan& plan);

}  // namespace lfalloc::runner
