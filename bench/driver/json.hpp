// The JSON that the driver reads and writes.
#pragma once

#include "tables.hpp"

namespace bench {

struct WorkloadReport {
  std::string malloc_library;
  double milliseconds;
  Figures counters;
};

// From Google Benchmark's output for one row.
WorkloadReport parse_workload_report(const std::string& text);

struct ProgramNeeds {
  std::vector<std::string> probe;
  std::vector<std::string> missing;
  bool is_counted;
};

// From the output of bench/programs/run.py.
ProgramNeeds parse_program_needs(const std::string& text);
Measurement parse_measurement(const std::string& text);

std::string results_json(const Results& results, const std::vector<Table>& tables);

}  // namespace bench
