#include <filesystem>

#include "command/commands.hpp"
#include "command/launch/launch.hpp"
#include "runner/contender.hpp"
#include "runner/installation.hpp"

namespace lfalloc::command {
namespace {

std::filesystem::path chosen_library(const RunOptions& options) {
  if (!options.library.empty()) return runner::find_library(options.library);
  return options.hardened ? runner::hardened_library() : runner::lfalloc_library();
}

}  // namespace

// The command takes this process's place, so its signals, descriptors and status need no relay.
int run(const RunOptions& options, const Words& command) {
  runner::Environment environment;
  if (!options.stats.empty()) environment["LFALLOC_STATS"] = options.stats;
  if (options.verbose) environment["LFALLOC_VERBOSE"] = "1";
  if (options.guard) environment["LFALLOC_GUARD"] = "on";
  prepare_preload(environment, chosen_library(options), command, options.jemalloc_api);
  become(command, environment);
}

}  // namespace lfalloc::command
