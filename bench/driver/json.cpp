#include "json.hpp"

#include <gnu/libc-version.h>
#include <nlohmann/json.hpp>
#include <sys/utsname.h>

#include <fstream>
#include <thread>

namespace bench {
namespace {

using Json = nlohmann::ordered_json;

// What stands between `open` and `close` on the file's first line that holds `key`.
std::string field_of(const char* path, const char* key, const std::string& open, char close) {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (line.find(key) == std::string::npos) continue;
    line.erase(0, line.find(open) + open.size());
    return line.substr(0, line.find(close));
  }
  return "unknown";
}

Json machine_json() {
  utsname system{};
  uname(&system);
  const std::string release = system.release;
  return {{"cpu", field_of("/proc/cpuinfo", "model name", ": ", '\n')},
          {"cores", std::thread::hardware_concurrency()},
          {"kernel", release.substr(0, release.find('-'))},
          {"glibc", gnu_get_libc_version()},
          {"huge_pages", field_of("/sys/kernel/mm/transparent_hugepage/enabled", "[", "[", ']')}};
}

Json entry_json(const RowResult& row, size_t contender) {
  const Entry& entry = row.entries[contender];
  if (!entry.failure.empty()) return {{"failure", entry.failure}};
  Json figures = Json::object();
  for (const auto& [name, values] : entry.series) {
    const auto ratio = multiple({&row}, name, contender);
    figures[name] = {{"median", *typical({&row}, name, contender)},
                     {"ratio", ratio ? Json(*ratio) : Json()},
                     {"rounds", values}};
  }
  return figures;
}

}  // namespace

WorkloadReport parse_workload_report(const std::string& text) {
  const Json output = Json::parse(text);
  const Json& run = output.at("benchmarks").at(0);
  WorkloadReport report{
      output.at("context").value("malloc", "nowhere"), run.at("real_time").get<double>(), {}};
  // Counters stand among the library's own keys. Only they and the two times are not integers.
  for (const auto& item : run.items()) {
    if (item.value().is_number_float() && !item.key().ends_with("_time")) {
      report.counters[item.key()] = item.value().get<double>();
    }
  }
  return report;
}

ProgramNeeds parse_program_needs(const std::string& text) {
  const Json needs = Json::parse(text);
  return {needs.at("probe"), needs.at("missing"), needs.at("is_counted")};
}

Measurement parse_measurement(const std::string& text) {
  const Json run = Json::parse(text);
  return {run.at("figures"), run.at("timeline"), run.at("output")};
}

std::string results_json(const Results& results, const std::vector<Table>& tables) {
  Json json{{"machine", machine_json()}, {"titles", results.titles}};
  for (const auto& contender : results.contenders) json["contenders"].push_back(contender.name);
  for (const RowResult& row : results.rows) {
    Json entries;
    Json timelines = Json::object();
    for (size_t index = 0; index < row.entries.size(); ++index) {
      const std::string& name = results.contenders[index].name;
      entries[name] = entry_json(row, index);
      if (!row.entries[index].timeline.empty()) timelines[name] = row.entries[index].timeline;
    }
    json["rows"].push_back({{"name", row.name},
                            {"section", row.section},
                            {"results", entries},
                            {"timelines", timelines}});
  }
  for (const Table& table : tables) {
    Json& lines = json["tables"][table.id];
    for (const Cells& cells : table.lines) lines.push_back(cells);
  }
  return json.dump(1, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace bench
