// Running a row under every contender, and what its figures say.
#pragma once

#include <optional>

#include "rows.hpp"
#include "runner/statistics.hpp"

namespace bench {

// One contender on one row.
struct Entry {
  std::map<std::string, std::vector<double>> series;  // by figure, a value for each round
  std::string failure;                                // if set, there are no series
  std::vector<std::string> notes;
  Timeline timeline{};
};

struct RowResult {
  std::string section;
  std::string name;
  std::vector<Entry> entries;  // in the order of the contenders
};

using Selection = std::vector<const RowResult*>;

// The first contender is the subject: ratios are to it, and it is the one held to the targets.
struct Results {
  std::vector<runner::Contender> contenders;
  std::vector<std::string> titles;  // one for each contender
  std::vector<RowResult> rows;

  // The rows whose section is `key`, or whose name starts with it.
  [[nodiscard]] Selection select(const std::string& key) const;
};

// Those in which some contender has the figure.
Selection having(Selection rows, const std::string& figure);

RowResult measure(const Row& row, const std::vector<runner::Contender>& contenders,
                  unsigned rounds);

// The names of the figures that any contender has in the row.
std::vector<std::string> figures_of(const RowResult& row);

// The contender's median; over several rows, the geometric mean of those. Nothing after a failure.
std::optional<double> typical(const Selection& rows, const std::string& figure, size_t contender);

// The same for the per-round ratios of the contender's figure to the subject's.
std::optional<double> multiple(const Selection& rows, const std::string& figure, size_t contender);

// The same with an interval. Each round's ratio is that of the geometric means over the rows.
std::optional<runner::Ratio> multiple_by_round(const Selection& rows, const std::string& figure,
                                               size_t contender);

}  // namespace bench
