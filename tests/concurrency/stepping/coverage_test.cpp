// The other tests interrupt whatever the scenarios reach. This one sees that they reach enough.
#include <iostream>

#include "listing.hpp"
#include "support/catch.hpp"
#include "trial.hpp"

namespace lfalloc::testing {

TEST_CASE("Some scenario steps each atomic update of the library", "[coverage]") {
  const std::set<std::uintptr_t> stepped = run_trials(&Trial::run_undisturbed);
  if (!are_all_asked_for() || is_time_up()) return;

  std::map<std::string, bool> updates;
  size_t copies = 0;
  size_t stepped_copies = 0;
  for (const auto& [offset, instruction] : listing().code) {
    // Starting and stopping the purger is no part of any allocation, and may wait.
    if (!instruction.is_atomic() ||
        instruction.update.find("@background_purger.cpp") != std::string::npos)
      continue;
    updates[instruction.update] |= stepped.contains(offset);
    ++copies;
    stepped_copies += stepped.contains(offset);
    if (!stepped.contains(offset) && std::getenv("STEPPING_LIST_MISSED") != nullptr) {
      std::cout << listing().describe(offset) << '\n';
    }
  }
  REQUIRE(!updates.empty());
  size_t stepped_updates = 0;
  for (const auto& [update, is_stepped] : updates) {
    stepped_updates += is_stepped;
    if (!is_stepped) FAIL_CHECK("No scenario steps the update in" << update);
  }
  std::cout << "Stepped " << stepped_updates << " of " << updates.size() << " updates, and "
            << stepped_copies << " of the " << copies << " instructions that they compile to\n";
}

}  // namespace lfalloc::testing
