#include "runner/statistics.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <stdexcept>
#include <vector>

namespace lfalloc::runner {
namespace {

double quantile(const std::vector<double>& sorted, double share) {
  const double position = share * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<size_t>(position);
  const size_t above = std::min(below + 1, sorted.size() - 1);
  return std::lerp(sorted[below], sorted[above], position - static_cast<double>(below));
}

// How many of `count` sorted values can go from each end while the rest still span the true median
// 95 times in 100. The number of values below the median is binomial with p = 1/2.
size_t values_to_trim(size_t count) {
  const auto n = static_cast<double>(count);
  double log_term = -n * std::log(2.0);
  double tail = std::exp(log_term);
  for (size_t trimmed = 0;; ++trimmed) {
    const auto k = static_cast<double>(trimmed);
    log_term += std::log((n - k) / (k + 1));
    tail += std::exp(log_term);
    if (tail > 0.025) return trimmed;
  }
}

}  // namespace

Summary summarize(std::vector<double> values) {
  if (values.empty()) throw std::invalid_argument("no values to summarize");
  std::sort(values.begin(), values.end());
  const double median = quantile(values, 0.5);
  const double half_range = (quantile(values, 0.75) - quantile(values, 0.25)) / 2;
  return {median, values.front(), values.back(), median > 0 ? half_range / median : 0};
}

std::optional<Ratio> paired_ratio(const std::vector<double>& values,
                                  const std::vector<double>& baseline) {
  if (values.size() != baseline.size()) throw std::invalid_argument("the rounds do not pair up");
  std::vector<double> ratios;
  for (size_t round = 0; round < values.size(); ++round) {
    if (baseline[round] > 0) ratios.push_back(values[round] / baseline[round]);
  }
  if (ratios.empty()) return std::nullopt;
  std::sort(ratios.begin(), ratios.end());
  const size_t trimmed = values_to_trim(ratios.size());
  const double low = ratios[trimmed];
  const double high = ratios[ratios.size() - 1 - trimmed];
  return Ratio{quantile(ratios, 0.5), low, high,
               ratios.size() < kRoundsForVerdict || (low <= 1 && 1 <= high)};
}

}  // namespace lfalloc::runner
