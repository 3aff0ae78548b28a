#include "runner/runner.hpp"

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "runner/load_check.hpp"

namespace lfalloc::runner {
namespace {

void admit(Result& result, const Command& command) {
  LoadCheck check = check_load(result.contender, command);
  if (check.displaced && !result.contender.preload) {
    // The program is linked to another allocator, so glibc too has to be preloaded to win.
    result.contender.preload = true;
    result.notes.push_back("preloaded, because otherwise " + check.strays.front());
    check = check_load(result.contender, command);
  }
  result.failure = check.failure;
  if (!result.failure.empty()) return;
  result.notes.insert(result.notes.end(), check.strays.begin(), check.strays.end());
}

void take_turn(Result& result, const Command& command, bool timed) {
  Outcome outcome = run_once(under(result.contender, command));
  result.failure = outcome.failure;
  if (!result.failure.empty()) {
    result.samples.clear();
  } else if (timed) {
    result.samples.push_back(std::move(outcome.sample));
  }
}

}  // namespace

std::vector<double> Result::series(double Sample::*figure) const {
  std::vector<double> values;
  values.reserve(samples.size());
  for (const Sample& sample : samples) values.push_back(sample.*figure);
  return values;
}

std::vector<Result> run_interleaved(const Command& command,
                                    const std::vector<Contender>& contenders, const Plan& plan) {
  std::vector<Result> results;
  results.reserve(contenders.size());
  for (const Contender& contender : contenders) {
    results.push_back({.contender = contender, .notes = contender.notes});
  }

  for (const bool warming_up : {true, false}) {
    const unsigned rounds = warming_up ? std::max(plan.warmups, 1U) : plan.rounds;
    for (unsigned round = 0; round < rounds; ++round) {
      for (size_t turn = 0; turn < results.size(); ++turn) {
        // Each round starts one contender later, so that none always goes first.
        Result& result = results[(round + turn) % results.size()];
        if (!result.failure.empty()) continue;
        if (plan.on_progress) plan.on_progress({result.contender, warming_up, round + 1, rounds});
        if (warming_up && round == 0) {
          admit(result, command);
        } else {
          take_turn(result, command, !warming_up);
        }
      }
    }
  }
  return results;
}

}  // namespace lfalloc::runner
