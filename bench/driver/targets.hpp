// The project's speed and memory targets, judged on the rows and contenders that were run.
#pragma once

#include "tables.hpp"

namespace bench {

struct Target {
  std::string measure;
  double limit;
  std::optional<double> value;  // nothing if a run that it needs failed

  [[nodiscard]] bool met() const;
};

std::vector<Target> judge(const Results& results);

Table target_table(const Results& results, const std::vector<Target>& targets);

}  // namespace bench
