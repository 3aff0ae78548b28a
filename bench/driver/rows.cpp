#include "rows.hpp"

#include <algorithm>
#include <sstream>
#include <stdexcept>

#include "json.hpp"
#include "runner/load_check.hpp"

namespace bench {
namespace {

Measurement run_workload(const std::string& section, const std::string& listed_name,
                         const runner::Contender& contender) {
  const runner::Sample sample =
      run_or_throw(runner::under(contender, {{WORKLOADS_PROGRAM, "--benchmark_format=json",
                                              "--benchmark_filter=^" + listed_name + '$'}}));
  const WorkloadReport report = parse_workload_report(sample.output);
  std::error_code error;
  if (!std::filesystem::equivalent(report.malloc_library, contender.library, error)) {
    throw std::runtime_error("did not load: malloc comes from " + report.malloc_library);
  }
  if (section != "synthetic") return {report.counters};
  return {{{kTime, report.milliseconds}, {kPeak, peak_mib(sample)}}};
}

Measurement run_ls(const runner::Contender& contender) {
  return {{{kPeak, peak_mib(run_or_throw(runner::under(contender, {{"ls", "/"}})))}}};
}

}  // namespace

runner::Sample run_or_throw(runner::Command command) {
  command.capture_output = true;
  if (command.timeout_seconds == 0) command.timeout_seconds = kTimeoutSeconds;
  runner::Outcome outcome = runner::run_once(command);
  if (!outcome.failure.empty()) throw std::runtime_error(outcome.failure);
  return std::move(outcome.sample);
}

std::vector<Row> workload_rows() {
  std::vector<Row> rows;
  std::istringstream listing(run_or_throw({{WORKLOADS_PROGRAM, "--benchmark_list_tests"}}).output);
  for (std::string listed; std::getline(listing, listed);) {
    const std::string group = listed.substr(0, listed.find('/'));
    const bool is_section = std::ranges::find(kSections, group) != kSections.end();
    const std::string section = is_section ? group : "synthetic";
    rows.push_back({section,
                    listed.substr(0, listed.find("/iterations:")),
                    {},
                    std::bind_front(run_workload, section, listed)});
  }
  rows.push_back({"memory", "memory/ls", {"ls", "/"}, run_ls});
  return rows;
}

}  // namespace bench
