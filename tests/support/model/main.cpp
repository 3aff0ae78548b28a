// Usage: <program> [--long] [--expect-failure] [<scenario>...]
// --long allows one more preemption and runs 100 times as many random schedules.
// Without a scenario it runs the one that MODEL_SCENARIO names, or else all.
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <vector>

#include "support/model/search.hpp"

namespace lfalloc::model {
namespace {

std::vector<Scenario>& scenarios() {
  static std::vector<Scenario> all;
  return all;
}

}  // namespace

void add_scenario(const Scenario& scenario) noexcept { scenarios().push_back(scenario); }

}  // namespace lfalloc::model

int main(int argc, char** argv) {
  using lfalloc::model::Scenario;
  const std::vector<Scenario>& all = lfalloc::model::scenarios();
  std::vector<std::string_view> names(argv + 1, argv + argc);
  const bool long_mode = std::erase(names, "--long") != 0;
  const bool expect_failure = std::erase(names, "--expect-failure") != 0;
  const char* named = std::getenv("MODEL_SCENARIO");
  if (names.empty() && named != nullptr) names.emplace_back(named);

  std::vector<Scenario> chosen;
  for (const std::string_view name : names) {
    const auto found =
        std::find_if(all.begin(), all.end(), [&](auto& s) { return name == s.name; });
    if (found == all.end()) {
      std::fprintf(stderr, "no scenario is named %s\n", name.data());
      return 2;
    }
    chosen.push_back(*found);
  }
  if (names.empty()) chosen = all;

  for (Scenario& scenario : chosen) {
    if (long_mode) {
      scenario.search.preemptions += 1;
      scenario.search.random_runs *= 100;
    }
    if (!lfalloc::model::explore(scenario, !expect_failure)) return expect_failure ? 0 : 1;
  }
  if (expect_failure) std::puts("every schedule passed, but one was expected to fail");
  return expect_failure || chosen.empty() ? 1 : 0;
}
