#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <stdexcept>
#include <string>
#include <system_error>
#include <vector>

#include "command/compare/comparison.hpp"
#include "command/launch/jemalloc_calls.hpp"
#include "command/support/plain_text.hpp"

namespace lfalloc::command {
namespace {

std::vector<runner::Contender> choose_contenders(const CompareOptions& options) {
  std::vector<runner::Contender> chosen;
  const auto add = [&](const runner::Contender& contender) {
    const auto same = [&](const runner::Contender& other) { return other.name == contender.name; };
    if (std::none_of(chosen.begin(), chosen.end(), same)) chosen.push_back(contender);
  };
  if (options.only.empty()) {
    add(runner::lfalloc_contender());
    add(runner::glibc_contender());
    for (const runner::Contender& peer : runner::installed_peers()) add(peer);
  }
  for (const std::string& name : options.only) add(runner::find_contender(name));
  for (const std::string& name : options.with) add(runner::find_contender(name));
  return chosen;
}

// A peer that lacks the calls still runs, since a program may only read statistics with them.
void serve_jemalloc_calls(runner::Contender& contender, const Names& calls) {
  if (calls.empty()) return;
  if (const auto add_on = add_on_for(contender.library)) {
    contender.add_on = *add_on;
    contender.notes.push_back(
        fmt::format("serves jemalloc's calls through {}", add_on->filename().string()));
  } else if (const Names missing = calls_missing_from(contender.library, calls); !missing.empty()) {
    contender.notes.push_back(
        fmt::format("cannot serve jemalloc's {}, which the command may call on another heap",
                    fmt::join(missing, ", ")));
  }
}

void check_input(const std::string& input) {
  if (access(input.c_str(), R_OK) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot read " + input);
  }
  if (input != "/dev/null" && !std::filesystem::is_regular_file(input)) {
    throw std::runtime_error(input +
                             " is not a regular file, so the runs would not all read the same");
  }
}

// One line that is rewritten on a terminal; a line for each round in a log.
class ProgressLine {
 public:
  void show(const runner::Progress& progress) {
    const std::string stage = fmt::format("{} {} of {}", progress.warming_up ? "warm-up" : "round",
                                          progress.round, progress.rounds);
    if (terminal_) {
      fmt::print(stderr, "\r\033[K{}: {}", stage, for_terminal(progress.contender.name));
    } else if (stage != last_stage_) {
      fmt::print(stderr, "{}\n", stage);
    }
    last_stage_ = stage;
  }
  void clear() const {
    if (terminal_) fmt::print(stderr, "\r\033[K");
  }

 private:
  bool terminal_ = isatty(STDERR_FILENO) != 0;
  std::string last_stage_;
};

}  // namespace

int compare(const CompareOptions& options, const Words& command) {
  check_input(options.input);
  std::vector<runner::Contender> contenders = choose_contenders(options);
  const Names calls = jemalloc_calls_of(command, options.jemalloc_api);
  for (runner::Contender& contender : contenders) serve_jemalloc_calls(contender, calls);
  ProgressLine line;
  const Comparison comparison{
      command, options.rounds,
      runner::run_interleaved(
          {.arguments = command,
           .input = options.input,
           .timeout_seconds = options.timeout_seconds},
          contenders,
          {.rounds = options.rounds,
           .warmups = options.warmups,
           .on_progress = [&](const runner::Progress& progress) { line.show(progress); }})};
  line.clear();
  fmt::print("{}", options.json ? as_json(comparison) : as_table(comparison));
  if (std::fflush(stdout) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot write the results");
  }
  const auto failed = [](const runner::Result& result) { return !result.failure.empty(); };
  return std::any_of(comparison.results.begin(), comparison.results.end(), failed) ? 1 : 0;
}

}  // namespace lfalloc::command
