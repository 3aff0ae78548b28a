// Runs the three trials under each allocator, and prints a Markdown table.
#include <getopt.h>

#include <array>
#include <charconv>
#include <iostream>
#include <string_view>

#include "runner/load_check.hpp"

namespace {

using namespace lfalloc::runner;

constexpr const char* kUsage =
    R"(usage: tests/concurrency/trials.sh [--tries N] [--timeout-ms N] [ALLOCATOR...]

An ALLOCATOR is lfalloc, glibc, jemalloc, mimalloc, tcmalloc or the path of a library to preload.
The default is all of those five that are installed.

  --tries N       processes for each trial (50)
  --timeout-ms N  a try that makes no call for this long has hung (500)

The exit status is 0 if every try passed, 1 if not, and 2 if the trials could not be run.
)";

struct Settings {
  std::string tries = "50";
  std::string timeout_ms = "500";
};

std::string positive_number(std::string_view text) {
  int number = 0;
  if (std::from_chars(text.begin(), text.end(), number).ptr != text.end() || number <= 0) {
    throw std::runtime_error("'" + std::string(text) + "' is not a positive number");
  }
  return std::to_string(number);
}

std::vector<Contender> choose_contenders(const std::vector<std::string>& names) {
  std::vector<Contender> contenders;
  for (const std::string& name : names) contenders.push_back(find_contender(name));
  if (names.empty()) {
    contenders = installed_peers();
    contenders.insert(contenders.begin(), {lfalloc_contender(), glibc_contender()});
  }
  for (const Contender& contender : contenders) {
    const LoadCheck check =
        check_load(contender, {.arguments = {TRIAL_PROGRAM, "timer", "0", "0"}});
    if (!check.failure.empty()) throw std::runtime_error(contender.name + ": " + check.failure);
  }
  return contenders;
}

// True if every try passed.
bool print_row(const Contender& contender, const Settings& settings) {
  bool passed = true;
  std::cout << "| " << contender.name << " |" << std::flush;
  for (const char* trial : {"timer", "stopped", "fork"}) {
    const Outcome outcome = run_once(
        under(contender, {.arguments = {TRIAL_PROGRAM, trial, settings.tries, settings.timeout_ms},
                          .capture_output = true}));
    if (!outcome.failure.empty()) throw std::runtime_error(contender.name + ": " + outcome.failure);
    passed &= outcome.sample.output == settings.tries + " passed";
    std::cout << ' ' << outcome.sample.output << " |" << std::flush;
  }
  std::cout << '\n';
  return passed;
}

}  // namespace

int main(int argc, char** argv) try {
  constexpr std::array<option, 4> kOptions{{{"tries", required_argument, nullptr, 'n'},
                                            {"timeout-ms", required_argument, nullptr, 't'},
                                            {"help", no_argument, nullptr, 'h'}}};
  Settings settings;
  for (int flag = 0; (flag = getopt_long(argc, argv, "h", kOptions.data(), nullptr)) != -1;) {
    if (flag != 'n' && flag != 't') {
      (flag == 'h' ? std::cout : std::cerr) << kUsage;
      return flag == 'h' ? 0 : 2;
    }
    (flag == 'n' ? settings.tries : settings.timeout_ms) = positive_number(optarg);
  }
  const std::vector<Contender> contenders = choose_contenders({argv + optind, argv + argc});

  std::cout << "| Of " << settings.tries
            << " tries | Timer signal | Stopped thread | `_Fork` |\n|---|---|---|---|\n";
  bool passed = true;
  for (const Contender& contender : contenders) passed &= print_row(contender, settings);
  return passed ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << "trials: " << error.what() << '\n';
  return 2;
}
