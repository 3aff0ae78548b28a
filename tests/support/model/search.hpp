// Runs one scenario.
#pragma once

#include "support/model/model.hpp"

namespace lfalloc::model {

// True if every schedule passes. Otherwise it prints the cause, and with `trace` the steps.
bool explore(const Scenario& scenario, bool trace);

}  // namespace lfalloc::model
