// lfalloc-measure TIMEOUT [NAME=VALUE]... -- COMMAND...: runs a command and reports what it used.
//
// Linux starts a process's peak resident size at that of the process that forked it, and keeps it
// across exec. Forked from this tiny program, a command's peak is its own.
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <ctime>

#include "runner/helpers/protocol.hpp"

namespace {

using lfalloc::runner::kReportDescriptor;
using lfalloc::runner::Report;

volatile sig_atomic_t child = 0;
volatile sig_atomic_t timed_out = 0;

void on_timeout(int /*signal*/) {
  timed_out = 1;
  kill(child, SIGKILL);
}

double now() {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) * 1e-9;
}

[[noreturn]] void become(char** command, int error_pipe) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  execvp(command[0], command);
  const int error = errno;
  _exit(write(error_pipe, &error, sizeof error) > 0 ? 127 : 126);
}

Report measure(char** command, unsigned timeout) {
  Report report{};
  int errors[2];
  const double start = now();
  child = pipe2(errors, O_CLOEXEC) == 0 ? fork() : -1;
  if (child < 0) {
    report.start_error = errno;
    return report;
  }
  if (child == 0) become(command, errors[1]);
  close(errors[1]);
  std::signal(SIGALRM, on_timeout);
  alarm(timeout);
  while (wait4(child, &report.wait_status, 0, &report.usage) < 0 && errno == EINTR) {
  }
  alarm(0);
  report.seconds = now() - start;
  report.timed_out = timed_out != 0;
  if (read(errors[0], &report.start_error, sizeof report.start_error) <= 0) report.start_error = 0;
  return report;
}

}  // namespace

int main(int argc, char** argv) {
  int next = 2;
  for (; next < argc && std::strcmp(argv[next], "--") != 0; ++next) putenv(argv[next]);
  if (next + 1 >= argc || fcntl(kReportDescriptor, F_SETFD, FD_CLOEXEC) != 0) return 2;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  const auto timeout = static_cast<unsigned>(std::strtoul(argv[1], nullptr, 10));
  const Report report = measure(argv + next + 1, timeout);
  return write(kReportDescriptor, &report, sizeof report) == sizeof report ? 0 : 1;
}
