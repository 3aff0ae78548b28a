// Whether a command really runs on a contender's malloc.
#pragma once

#include <string>
#include <vector>

#include "runner/contender.hpp"
#include "runner/process.hpp"

namespace lfalloc::runner {

// The command with the contender's environment and preload.
Command under(const Contender& contender, Command command);

struct LoadCheck {
  std::string failure{};  // the command failed, or none of its processes used the contender
  std::vector<std::string> strays{};  // a sentence for each program that used another malloc
  bool displaced = false;             // some of them took it from another shared library
};

// Runs the command once, with a probe in each of its processes.
LoadCheck check_load(const Contender& contender, const Command& command);

}  // namespace lfalloc::runner
