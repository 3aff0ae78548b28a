#include "command/commands.hpp"
#include "command/launch.hpp"
#include "runner/installation.hpp"

namespace lfalloc::command {

// The command takes this process's place, so its signals, descriptors and status need no relay.
int run(const RunOptions& options, const Words& command) {
  runner::Environment environment;
  if (!options.stats.empty()) environment["LFALLOC_STATS"] = options.stats;
  if (options.verbose) environment["LFALLOC_VERBOSE"] = "1";
  const std::filesystem::path library = options.library.empty()
                                            ? runner::lfalloc_library()
                                            : std::filesystem::absolute(options.library);
  prepare_preload(environment, library, command);
  become(command, environment);
}

}  // namespace lfalloc::command
