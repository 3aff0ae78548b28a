// Runs a function or a program in a child process, and captures how it ended and what it wrote.
#pragma once

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <ostream>
#include <string>
#include <system_error>
#include <vector>

namespace lfalloc::testing {

struct ChildResult {
  int exit_code = -1;  // -1 if a signal ended the child
  int signal = 0;      // SIGALRM if it ran out of time
  std::string out;
  std::string err;

  [[nodiscard]] bool succeeded() const { return exit_code == 0; }
  [[nodiscard]] long err_lines() const { return std::count(err.begin(), err.end(), '\n'); }
  [[nodiscard]] bool err_contains(const std::string& text) const {
    return err.find(text) != std::string::npos;
  }
};

// Lets INFO(result) show everything when an assertion fails.
inline std::ostream& operator<<(std::ostream& stream, const ChildResult& result) {
  return stream << "exit code " << result.exit_code << ", signal " << result.signal
                << "\nstdout: " << result.out << "\nstderr: " << result.err;
}

constexpr unsigned kChildTimeoutSeconds = 120;

namespace detail {

inline int or_throw(int result, const char* call) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), call);
  return result;
}

// Output goes to a file in memory: unlike a pipe, it cannot fill up and stall the child.
class Capture {
 public:
  Capture() : file_(or_throw(memfd_create("capture", MFD_CLOEXEC), "memfd_create")) {}
  Capture(const Capture&) = delete;
  Capture& operator=(const Capture&) = delete;
  ~Capture() { close(file_); }

  void replace(int descriptor) const { dup2(file_, descriptor); }

  [[nodiscard]] std::string text() const {
    std::string text;
    std::array<char, 4096> buffer{};
    for (;;) {
      const auto count =
          pread(file_, buffer.data(), buffer.size(), static_cast<off_t>(text.size()));
      if (count <= 0) return text;
      text.append(buffer.data(), static_cast<size_t>(count));
    }
  }

 private:
  int file_;
};

// Catch2's handlers would report a child's expected crash as a failed test.
inline void die_quietly_on_fatal_signals() {
  for (const int fatal : {SIGABRT, SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTERM, SIGALRM}) {
    std::signal(fatal, SIG_DFL);
  }
  rlimit core{};
  getrlimit(RLIMIT_CORE, &core);
  core.rlim_cur = 0;
  setrlimit(RLIMIT_CORE, &core);
}

}  // namespace detail

// Calls `body` in a forked child, which exits with 0 if it returns. It must not use Catch2's
// assertions: use EXPECT from support/expect.hpp.
template <typename Body>
ChildResult run_in_child(Body body, unsigned timeout_seconds = kChildTimeoutSeconds) {
  const detail::Capture out;
  const detail::Capture err;
  std::fflush(nullptr);
  const pid_t child = detail::or_throw(fork(), "fork");
  if (child == 0) {
    out.replace(STDOUT_FILENO);
    err.replace(STDERR_FILENO);
    detail::die_quietly_on_fatal_signals();
    alarm(timeout_seconds);
    [&]() noexcept { body(); }();  // An exception must not unwind into the parent's test runner.
    std::fflush(nullptr);
    _exit(0);
  }
  int status = 0;
  while (waitpid(child, &status, 0) < 0) {
    if (errno != EINTR) detail::or_throw(-1, "waitpid");
  }
  return {.exit_code = WIFEXITED(status) ? WEXITSTATUS(status) : -1,
          .signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0,
          .out = out.text(),
          .err = err.text()};
}

// Runs a program found on PATH. Each `environment` entry is NAME=VALUE to set, or NAME to unset.
inline ChildResult run_program(std::vector<std::string> command,
                               std::vector<std::string> environment = {},
                               unsigned timeout_seconds = kChildTimeoutSeconds) {
  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (std::string& word : command) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  return run_in_child(
      [&] {
        for (std::string& entry : environment) putenv(entry.data());
        execvp(arguments[0], arguments.data());
        std::perror(arguments[0]);
        _exit(127);
      },
      timeout_seconds);
}

}  // namespace lfalloc::testing
