#include "runner/process.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/types.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <stdexcept>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "runner/helpers/protocol.hpp"
#include "runner/installation.hpp"
#include "runner/scratch_file.hpp"

namespace lfalloc::runner {
namespace {

constexpr off_t kErrorTailBytes = 1000;

struct Streams {
  ScratchFile output;
  ScratchFile errors;
  ScratchFile report;
};

pid_t start_measure(const Command& command, const Streams& streams) {
  std::vector<std::string> words{measure_program(), std::to_string(command.timeout_seconds)};
  for (const auto& [name, value] : command.environment) {
    words.emplace_back(name).append("=").append(value);
  }
  words.emplace_back("--");
  words.insert(words.end(), command.arguments.begin(), command.arguments.end());
  std::vector<char*> argv(words.size() + 1);
  std::transform(words.begin(), words.end(), argv.begin(), [](auto& word) { return word.data(); });

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, command.input.c_str(), O_RDONLY, 0);
  if (command.capture_output) {
    posix_spawn_file_actions_adddup2(&actions, streams.output.descriptor(), STDOUT_FILENO);
  } else {
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
  }
  posix_spawn_file_actions_adddup2(&actions, streams.errors.descriptor(), STDERR_FILENO);
  posix_spawn_file_actions_adddup2(&actions, streams.report.descriptor(), kReportDescriptor);
  pid_t child = 0;
  const int error = posix_spawn(&child, argv[0], &actions, nullptr, argv.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) {
    throw std::system_error(error, std::generic_category(),
                            "cannot start " + words[0] + " with input " + command.input.string());
  }
  return child;
}

std::string describe_failure(const Command& command, const Report& report) {
  if (report.start_error != 0) {
    return "cannot run " + command.arguments[0] + ": " + std::strerror(report.start_error);
  }
  if (report.timed_out) return "timed out after " + std::to_string(command.timeout_seconds) + " s";
  if (WIFSIGNALED(report.wait_status)) {
    const int signal = WTERMSIG(report.wait_status);
    return "killed by signal " + std::to_string(signal) + " (" + strsignal(signal) + ")";
  }
  const int status = WEXITSTATUS(report.wait_status);
  return status == 0 ? "" : "exited with status " + std::to_string(status);
}

double to_seconds(timeval time) {
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_usec) * 1e-6;
}

}  // namespace

Outcome run_once(const Command& command) {
  if (command.arguments.empty()) throw std::invalid_argument("no command to run");
  const Streams streams;
  const pid_t child = start_measure(command, streams);
  while (waitpid(child, nullptr, 0) < 0 && errno == EINTR) {
  }

  Report report{};
  const std::string bytes = streams.report.read();
  if (bytes.size() != sizeof report) return {.failure = "killed together with its parent"};
  std::memcpy(&report, bytes.data(), sizeof report);

  std::string failure = describe_failure(command, report);
  if (!failure.empty()) {
    std::string tail = streams.errors.read(kErrorTailBytes);
    tail.erase(tail.find_last_not_of(" \n") + 1);
    return {.failure = tail.empty() ? failure : failure + '\n' + tail};
  }
  const rusage& usage = report.usage;
  return {.sample = {.wall_seconds = report.seconds,
                     .cpu_seconds = to_seconds(usage.ru_utime) + to_seconds(usage.ru_stime),
                     .peak_bytes = static_cast<double>(usage.ru_maxrss) * 1024,
                     .page_faults = static_cast<double>(usage.ru_minflt + usage.ru_majflt),
                     .output = streams.output.read()}};
}

std::string trace_loader(std::vector<std::string> arguments, Environment environment) {
  environment["LD_TRACE_LOADED_OBJECTS"] = "1";
  return run_once({.arguments = std::move(arguments),
                   .environment = std::move(environment),
                   .capture_output = true})
      .sample.output;
}

}  // namespace lfalloc::runner
