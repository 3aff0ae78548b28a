#include "results.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>
#include <random>
#include <stdexcept>
#include <thread>

#include "runner/runner.hpp"

namespace bench {
namespace {

std::optional<double> geometric_mean(
    const Selection& rows, const std::function<std::optional<double>(const RowResult&)>& value_of) {
  if (rows.empty()) return std::nullopt;
  if (rows.size() == 1) return value_of(*rows[0]);
  double log_sum = 0;
  for (const RowResult* row : rows) {
    const auto value = value_of(*row);
    if (!value) return std::nullopt;
    log_sum += std::log(*value);
  }
  return std::exp(log_sum / static_cast<double>(rows.size()));
}

// The load check. It also decides whether glibc must be preloaded to displace a linked allocator.
void admit(const Row& row, std::vector<runner::Contender>& contenders,
           std::vector<Entry>& entries) {
  const auto checks = runner::run_interleaved(
      {.arguments = row.probe, .timeout_seconds = kTimeoutSeconds}, contenders, {.rounds = 0});
  for (size_t index = 0; index < checks.size(); ++index) {
    contenders[index] = checks[index].contender;
    entries[index] = {{}, checks[index].failure, checks[index].notes};
  }
}

void record(const Run& run, const runner::Contender& contender, Entry& entry) {
  if (!entry.failure.empty()) return;
  try {
    const Measurement measurement = run(contender);
    for (const auto& [name, value] : measurement.figures) entry.series[name].push_back(value);
    if (!measurement.timeline.empty()) entry.timeline = measurement.timeline;
  } catch (const std::exception& error) {
    entry.failure = error.what();
    entry.series.clear();
  }
}

void record_side_by_side(const Run& run, const std::vector<runner::Contender>& contenders,
                         std::vector<Entry>& entries) {
  std::atomic<size_t> next = 0;
  std::vector<std::jthread> workers;
  while (workers.size() < std::max(std::thread::hardware_concurrency(), 1U)) {
    workers.emplace_back([&] {
      for (size_t index = next++; index < entries.size(); index = next++) {
        record(run, contenders[index], entries[index]);
      }
    });
  }
}

}  // namespace

Selection Results::select(const std::string& key) const {
  Selection selection;
  for (const RowResult& row : rows) {
    if (row.section == key || row.name.starts_with(key)) selection.push_back(&row);
  }
  return selection;
}

Selection having(Selection rows, const std::string& figure) {
  std::erase_if(rows, [&](const RowResult* row) {
    return std::ranges::none_of(row->entries,
                                [&](const Entry& entry) { return entry.series.contains(figure); });
  });
  return rows;
}

RowResult measure(const Row& row, const std::vector<runner::Contender>& contenders,
                  unsigned rounds) {
  std::vector<runner::Contender> admitted = contenders;
  std::vector<Entry> entries(contenders.size());
  if (!row.probe.empty()) admit(row, admitted, entries);
  std::vector<size_t> order(entries.size());
  std::iota(order.begin(), order.end(), 0);
  std::mt19937 random(std::random_device{}());
  for (size_t turn = 0; turn < rounds * order.size(); ++turn) {
    // A process leaves warm pages to the next, so no contender always follows the same one.
    if (turn % order.size() == 0) std::ranges::shuffle(order, random);
    const size_t index = order[turn % order.size()];
    record(row.run, admitted[index], entries[index]);
  }
  for (const auto& [name, run] : row.counts) record_side_by_side(run, admitted, entries);
  return {row.section, row.name, std::move(entries)};
}

std::vector<std::string> figures_of(const RowResult& row) {
  std::vector<std::string> names;
  for (const Entry& entry : row.entries) {
    for (const auto& [name, values] : entry.series) names.push_back(name);
    if (!names.empty()) break;
  }
  return names;
}

std::optional<double> typical(const Selection& rows, const std::string& figure, size_t contender) {
  return geometric_mean(rows, [&](const RowResult& row) -> std::optional<double> {
    const auto& series = row.entries[contender].series;
    if (!series.contains(figure)) return std::nullopt;
    return runner::summarize(series.at(figure)).median;
  });
}

std::optional<double> multiple(const Selection& rows, const std::string& figure, size_t contender) {
  return geometric_mean(rows, [&](const RowResult& row) -> std::optional<double> {
    const auto& series = row.entries[contender].series;
    const auto& subject = row.entries[0].series;
    if (!series.contains(figure) || !subject.contains(figure)) return std::nullopt;
    const auto ratio = runner::paired_ratio(series.at(figure), subject.at(figure));
    return ratio ? std::optional(ratio->median) : std::nullopt;
  });
}

std::optional<runner::Ratio> multiple_by_round(const Selection& rows, const std::string& figure,
                                               size_t contender) {
  const auto means = [&](size_t index) {
    std::vector<double> products;
    for (const RowResult* row : rows) {
      const auto found = row->entries[index].series.find(figure);
      if (found == row->entries[index].series.end()) return std::vector<double>{};
      products.resize(found->second.size(), 1);
      for (size_t round = 0; round < products.size(); ++round) {
        products[round] *= std::pow(found->second[round], 1.0 / static_cast<double>(rows.size()));
      }
    }
    return products;
  };
  const std::vector<double> values = means(contender);
  const std::vector<double> subject = means(0);
  return values.size() == subject.size() ? runner::paired_ratio(values, subject) : std::nullopt;
}

}  // namespace bench
