// The real programs. bench/programs/run.py knows how to run each.
#include <fmt/format.h>

#include <memory>
#include <optional>
#include <sstream>
#include <stdexcept>

#include "json.hpp"
#include "rows.hpp"
#include "runner/load_check.hpp"

namespace bench {
namespace {

using Words = std::vector<std::string>;

std::string run_harness(Words harness, const Words& more, unsigned seconds = kTimeoutSeconds) {
  harness.insert(harness.end(), more.begin(), more.end());
  return run_or_throw({.arguments = std::move(harness), .timeout_seconds = seconds}).output;
}

Measurement run_program(const Words& harness, const std::string& name, const char* mode,
                        runner::Contender contender) {
  // As under `lfalloc run`, since Redis asks jemalloc's mallctl for statistics.
  const auto add_on = contender.library.parent_path() / "liblfalloc_jemalloc.so";
  if (name.starts_with("redis") &&
      contender.library.filename().string().starts_with("liblfalloc") &&
      std::filesystem::exists(add_on)) {
    contender.add_on = add_on;
  }
  Words words{"--mode", mode, name};
  for (const auto& [variable, value] : runner::under(contender, {}).environment) {
    words.push_back(fmt::format("{}={}", variable, value));
  }
  return parse_measurement(run_harness(harness, words, 10 * kTimeoutSeconds));
}

void complete(Row& row, const Words& harness, const std::string& name) {
  const ProgramNeeds needs = parse_program_needs(run_harness(harness, {"--describe", name}));
  row.probe = needs.probe;
  row.missing = needs.missing;
  // A run on the program's own allocator makes its inputs and gives the right output.
  const auto expected = std::make_shared<std::optional<std::string>>();
  row.run = [=](const runner::Contender& contender) {
    if (!*expected) *expected = parse_measurement(run_harness(harness, {name})).output;
    Measurement measurement = run_program(harness, name, "time", contender);
    if (measurement.output != **expected) throw std::runtime_error("the program's output is wrong");
    return measurement;
  };
  row.counts["watch"] = std::bind_front(run_program, harness, name, "watch");
  if (needs.is_counted)
    row.counts["cachegrind"] = std::bind_front(run_program, harness, name, "count");
}

}  // namespace

std::vector<Row> program_rows(const std::filesystem::path& conda) {
  Words harness{BENCH_FOLDER "/programs/run.py", "--cache", BUILD_FOLDER "/inputs"};
  if (!conda.empty()) harness.insert(harness.end(), {"--conda", conda});
  std::vector<Row> rows;
  std::istringstream names(run_harness(harness, {}));
  for (std::string name; std::getline(names, name);) {
    rows.push_back({.section = "programs", .name = "programs/" + name, .complete = [=](Row& row) {
                      complete(row, harness, name);
                    }});
  }
  return rows;
}

}  // namespace bench
