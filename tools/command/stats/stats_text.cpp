#include "command/stats/stats_text.hpp"

#include <fmt/format.h>

#include <array>
#include <cstddef>
#include <map>
#include <numeric>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "command/support/json_text.hpp"
#include "command/support/plain_text.hpp"
#include "command/support/units.hpp"

namespace lfalloc::command {
namespace {

struct ResidentPart {
  const char* label;
  const char* key;
  std::size_t Residency::*bytes;
  const char* meaning;
};

constexpr std::array kResidentParts = {
    ResidentPart{"resident", "resident_bytes", &Residency::resident,
                 "the whole process, in memory"},
    ResidentPart{"  heap", "resident_heap_bytes", &Residency::heap,
                 "of that, in lfalloc's mappings"},
    ResidentPart{"  other", "resident_other_bytes", &Residency::other,
                 "not the heap's: stacks, other allocators, mmap"},
    ResidentPart{"  files", "resident_file_bytes", &Residency::files,
                 "not the heap's: code, files, shared memory"},
    ResidentPart{"swapped", "swapped_bytes", &Residency::swapped, "besides that, in swap"}};

constexpr std::array kHeapParts = {std::pair{"live", &lfalloc_stats::live_bytes},
                                   std::pair{"cached", &lfalloc_stats::cached_bytes},
                                   std::pair{"slack", &lfalloc_stats::slack_bytes},
                                   std::pair{"retained", &lfalloc_stats::retained_bytes}};

std::string process_as_text(const ProcessReading& process) {
  std::string lines;
  for (const ResidentPart& part : kResidentParts) {
    if (!process.footprint) break;
    const std::size_t bytes = process.footprint->whole.*part.bytes;
    lines += fmt::format("  {:11}{:15} bytes{:10.1f} MiB  {}\n", part.label, bytes,
                         static_cast<double>(bytes) / kMiB, part.meaning);
  }
  std::string text = process.heap->text;
  return text.insert(text.find('\n') + 1, lines);
}

void add_residency(Json& json, const Residency& residency) {
  for (const ResidentPart& part : kResidentParts) json[part.key] = residency.*part.bytes;
}

Json process_as_json(const ProcessReading& process) {
  Json json = process.heap ? Json::parse(process.heap->text) : Json{{"pid", process.pid}};
  json["command"] = process.name;
  if (!process.footprint) return json;
  add_residency(json, process.footprint->whole);
  json["proportional_bytes"] = process.footprint->share.resident;
  return json;
}

Residency total_residency(const std::vector<ProcessReading>& processes) {
  Residency total;
  for (const ProcessReading& process : processes)
    total += process.footprint.value_or(Footprint()).share;
  return total;
}

std::string processes_as_json(const std::vector<ProcessReading>& processes) {
  Json json = {{"processes", Json::array()}};
  for (const ProcessReading& process : processes)
    json["processes"].push_back(process_as_json(process));
  add_residency(json["total"], total_residency(processes));
  return json_text(json, -1) + '\n';
}

// The heaps' own figures are not added up: after fork, each process counts the blocks that they
// share.
std::string processes_as_text(const std::vector<ProcessReading>& processes) {
  std::string text = fmt::format("{:>8}", "process");
  const auto add_cell = [&text](const std::string& cell) { text += fmt::format("{:>10}", cell); };
  const auto add_bytes = [&](bool is_known, std::size_t bytes) {
    add_cell(is_known ? show_bytes(static_cast<double>(bytes)) : "-");
  };
  for (const ResidentPart& part : kResidentParts) add_cell(part.label);
  for (const auto& [label, bytes] : kHeapParts) add_cell(label);
  text += "  command\n";
  for (const ProcessReading& process : processes) {
    text += fmt::format("{:8}", process.pid);
    for (const ResidentPart& part : kResidentParts)
      add_bytes(process.footprint.has_value(),
                process.footprint.value_or(Footprint()).whole.*part.bytes);
    for (const auto& [label, bytes] : kHeapParts)
      add_bytes(process.heap.has_value(), process.heap ? process.heap->totals.*bytes : 0);
    text += "  " + for_terminal(process.name) + (process.heap ? "\n" : " (not on lfalloc)\n");
  }
  text += fmt::format("{:>8}", "total");
  for (const ResidentPart& part : kResidentParts)
    add_bytes(total_residency(processes).resident != 0, total_residency(processes).*part.bytes);
  return text + "  with shared pages counted once\n";
}

std::string prometheus_labels(const ProcessReading& process) {
  const auto label = [](std::string text, const std::string& value) {
    for (const char letter : for_terminal(value)) {
      if (letter == '"' || letter == '\\') text += '\\';
      text += letter;
    }
    return text + '"';
  };
  return label(fmt::format("pid=\"{}\",command=\"", process.pid), process.name) +
         (process.core_file.empty() ? "" : label(",file=\"", process.core_file));
}

std::string prometheus_residency(const Footprint& footprint) {
  const auto gauge = [](const char* key, const char* meaning, std::size_t bytes) {
    return fmt::format("# HELP lfalloc_{0} Bytes: {1}\n# TYPE lfalloc_{0} gauge\nlfalloc_{0} {2}\n",
                       key, meaning, bytes);
  };
  std::string text;
  for (const ResidentPart& part : kResidentParts)
    text += gauge(part.key, part.meaning, footprint.whole.*part.bytes);
  return text + gauge("proportional_bytes", "resident, with shared pages divided among the sharers",
                      footprint.share.resident);
}

// A metric's lines must stand together, under one heading.
std::string processes_as_prometheus(const std::vector<ProcessReading>& processes) {
  std::vector<std::string> metrics;
  std::map<std::string, std::size_t> numbers;
  for (const ProcessReading& process : processes) {
    const std::string labels = prometheus_labels(process);
    std::istringstream lines((process.heap ? process.heap->text : "") +
                             (process.footprint ? prometheus_residency(*process.footprint) : ""));
    std::size_t metric = 0;
    for (std::string line, type; std::getline(lines, line);) {
      if (line.starts_with("# HELP") && std::getline(lines, type)) {
        metric = numbers.try_emplace(type, metrics.size()).first->second;
        if (metric == metrics.size()) metrics.push_back(fmt::format("{}\n{}\n", line, type));
      } else {
        // A label may have spaces and braces in it.
        const std::size_t space = line.rfind(' ');
        const std::size_t end = line[space - 1] == '}' ? space - 1 : space;
        metrics[metric] +=
            line.insert(end, line[end] == '}' ? ',' + labels : '{' + labels + '}') + '\n';
      }
    }
  }
  return std::accumulate(metrics.begin(), metrics.end(), std::string());
}

}  // namespace

std::string describe_process(const ProcessReading& process, int format) {
  if (format == LFALLOC_STATS_PROMETHEUS) return processes_as_prometheus({process});
  return format == LFALLOC_STATS_JSON ? json_text(process_as_json(process), -1) + '\n'
                                      : process_as_text(process);
}

std::string describe_processes(const std::vector<ProcessReading>& processes, int format) {
  if (format == LFALLOC_STATS_PROMETHEUS) return processes_as_prometheus(processes);
  return format == LFALLOC_STATS_JSON ? processes_as_json(processes) : processes_as_text(processes);
}

}  // namespace lfalloc::command
