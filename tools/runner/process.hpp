// One run of one command.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "runner/preload.hpp"

namespace lfalloc::runner {

struct Command {
  std::vector<std::string> arguments{};  // the first is looked up in PATH
  Environment environment{};
  std::filesystem::path input = "/dev/null";  // opened anew as each run's standard input
  bool capture_output = false;                // otherwise standard output is discarded
  unsigned timeout_seconds = 0;               // 0 for none
};

// The figures cover the command and the descendants that it waited for.
struct Sample {
  double wall_seconds = 0;
  double cpu_seconds = 0;  // user and system
  double peak_bytes = 0;   // resident, of the largest process
  double page_faults = 0;  // minor and major
  std::string output{};    // if captured
};

struct Outcome {
  Sample sample{};
  std::string failure{};  // empty after exit status 0; else why, with the end of standard error
};

// Throws std::runtime_error only if the runner itself cannot work.
Outcome run_once(const Command& command);

// What the dynamic loader prints when asked as ldd asks, which runs no code of the program's. Empty
// if the loader fails.
std::string trace_loader(std::vector<std::string> arguments, Environment environment = {});

}  // namespace lfalloc::runner
