// Starts a short program many times. It inherits this process's preloaded allocator.
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdlib>
#include <string>

#include "support.hpp"

namespace bench {
namespace {

void start_processes(benchmark::State& state) {
  // This allocates a little and prints nothing.
  std::array<std::string, 3> words{"sort", "-u", "/dev/null"};
  const std::array<char*, 4> arguments{words[0].data(), words[1].data(), words[2].data(), nullptr};
  const char* preloaded = std::getenv("LD_PRELOAD");
  if (preloaded == nullptr || *preloaded == '\0') setenv("LD_PRELOAD", EMPTY_LIBRARY, 1);
  timed(state, [&] {
    for (int run = 0; run < 60; ++run) {
      pid_t child = 0;
      int status = 0;
      if (posix_spawnp(&child, arguments[0], nullptr, nullptr, arguments.data(), environ) != 0 ||
          waitpid(child, &status, 0) != child || status != 0) {
        fail("could not run sort");
      }
    }
  });
}

const std::array kStartupRows{
    row("process/start-up", start_processes),
};

}  // namespace
}  // namespace bench
