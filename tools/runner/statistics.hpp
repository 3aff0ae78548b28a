// Summaries of timings, which are skewed and have outliers: so medians, and no normal model.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

namespace lfalloc::runner {

struct Summary {
  double median;
  double min;
  double max;
  double spread;  // half the interquartile range, as a share of the median
};

// Throws std::invalid_argument if there are no values.
Summary summarize(std::vector<double> values);

// With fewer rounds than this, even a clean sweep happens by chance more than one time in 20.
inline constexpr size_t kRoundsForVerdict = 6;

struct Ratio {
  double median;      // of the per-round ratios
  double low;         // a 95% confidence interval for it, by the sign test;
  double high;        // the whole range, below kRoundsForVerdict rounds
  bool within_noise;  // the interval holds 1, or there were too few rounds to tell
};

// values[i] / baseline[i], over the rounds in which the baseline is positive; nothing if there is
// no such round. Throws std::invalid_argument if the lengths differ.
std::optional<Ratio> paired_ratio(const std::vector<double>& values,
                                  const std::vector<double>& baseline);

}  // namespace lfalloc::runner
