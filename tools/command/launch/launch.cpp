#include "command/launch/launch.hpp"

#include <fmt/format.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/types.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <filesystem>
#include <functional>
#include <string>
#include <system_error>
#include <vector>

#include "command/launch/jemalloc_calls.hpp"
#include "command/launch/preload_obstacle.hpp"
#include "command/support/plain_text.hpp"

namespace lfalloc::command {

bool prepare_preload(runner::Environment& environment, const std::filesystem::path& library,
                     const Words& command, JemallocApi jemalloc_api) {
  const std::string obstacle = preload_obstacle(command.front());
  if (obstacle.empty()) {
    if (!jemalloc_calls_of(command, jemalloc_api).empty()) {
      if (const auto add_on = add_on_for(library)) runner::add_preload(environment, *add_on);
    }
    runner::add_preload(environment, library);
    return true;
  }
  fmt::print(stderr, "lfalloc: {}, so the preload cannot take effect: it runs without lfalloc\n",
             obstacle);
  return false;
}

void become(const Words& command, const runner::Environment& environment) {
  for (const auto& [name, value] : environment) setenv(name.c_str(), value.c_str(), 1);
  std::vector<char*> argv;
  for (const std::string& word : command) argv.push_back(const_cast<char*>(word.c_str()));
  argv.push_back(nullptr);
  execvp(argv[0], argv.data());
  const int error = errno;
  fmt::print(stderr, "lfalloc: cannot run {}: {}\n", for_terminal(command.front()),
             std::strerror(error));
  _exit(error == ENOENT ? kNotFound : kCannotExecute);
}

int supervise(const Words& command, const runner::Environment& environment,
              const std::function<void()>& look_around) {
  sigset_t handled;
  sigset_t original;
  sigfillset(&handled);
  // Job control must stop this process too, or the shell would not get the terminal back.
  for (const int stop : {SIGTSTP, SIGTTIN, SIGTTOU}) sigdelset(&handled, stop);
  sigprocmask(SIG_BLOCK, &handled, &original);
  // An inherited SIG_IGN would discard the child's status.
  const auto on_child = std::signal(SIGCHLD, SIG_DFL);

  const pid_t child = fork();
  if (child < 0) throw std::system_error(errno, std::generic_category(), "fork");
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);  // the one signal that cannot be passed on by hand
    std::signal(SIGCHLD, on_child);
    sigprocmask(SIG_SETMASK, &original, nullptr);
    become(command, environment);
  }

  int status = 0;
  // Other children are orphans that this process has adopted.
  for (pid_t ended = 0; (ended = waitpid(-1, &status, WNOHANG)) != child && ended >= 0;) {
    if (ended != 0) continue;
    siginfo_t info;
    const timespec pause{.tv_sec = 0, .tv_nsec = 100'000'000};
    const int signal = sigtimedwait(&handled, &info, look_around ? &pause : nullptr);
    if (signal < 0 && look_around) look_around();
    // What the terminal sends, such as Ctrl-C, has reached the child already.
    if (signal > 0 && info.si_code <= 0 && info.si_pid != child) kill(child, signal);
  }
  // A signal to the whole group may have ended the child before this process took its own copy.
  const timespec no_wait{};
  while (sigtimedwait(&handled, nullptr, &no_wait) > 0) {
  }
  sigprocmask(SIG_SETMASK, &original, nullptr);
  return status;
}

void end_like(int wait_status) {
  std::fflush(nullptr);
  if (WIFEXITED(wait_status)) std::exit(WEXITSTATUS(wait_status));
  const int signal = WTERMSIG(wait_status);
  const rlimit no_core{};  // it would overwrite the child's
  setrlimit(RLIMIT_CORE, &no_core);
  std::signal(signal, SIG_DFL);
  std::raise(signal);
  std::exit(128 + signal);
}

}  // namespace lfalloc::command
