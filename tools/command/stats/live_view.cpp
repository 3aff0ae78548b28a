#include "command/stats/live_view.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "command/support/units.hpp"

namespace lfalloc::command {
namespace {

constexpr std::size_t kMostHistory = 512;

std::string show_size(std::size_t bytes) { return show_bytes(static_cast<double>(bytes)); }

std::string show_rate(double bytes_per_second) {
  if (std::abs(bytes_per_second) < 1) return "";
  return (bytes_per_second < 0 ? "-" : "+") + show_bytes(std::abs(bytes_per_second)) + "/s";
}

double change_between(std::size_t before, std::size_t now) {
  return static_cast<double>(now) - static_cast<double>(before);
}

std::size_t live_bytes_of(const lfalloc_class_stats& row) {
  return row.live_blocks * row.block_bytes;
}

// The cells that fit whole, since part of a number would read as another number.
std::string fitting_cells(std::size_t columns, std::initializer_list<std::string> cells) {
  std::string line;
  for (const std::string& cell : cells) {
    if (line.size() + cell.size() > columns) break;
    line += cell;
  }
  return line;
}

// By characters of UTF-8. The terminal itself cuts off a line of wide ones.
std::string clipped(const std::string& text, std::size_t columns) {
  for (std::size_t at = 0; at < text.size(); ++at) {
    if ((text[at] & 0xC0) != 0x80 && columns-- == 0) return text.substr(0, at);
  }
  return text;
}

}  // namespace

void LiveView::add(const Reading& reading, const Residency& residency, double seconds) {
  residency_ = residency;
  const bool is_first = history_.empty();
  history_.push_back(reading.totals);
  if (history_.size() > kMostHistory) history_.pop_front();
  last_seconds_ = seconds;

  std::map<std::size_t, Class> classes;
  for (const lfalloc_class_stats& row : reading.classes) {
    const Class& before = classes_[row.block_bytes];
    const double change =
        is_first ? 0 : change_between(live_bytes_of(before.now), live_bytes_of(row));
    classes[row.block_bytes] = {row, is_first ? 0 : change / seconds,
                                std::floor(before.activity / 2) + std::abs(change)};
  }
  classes_ = std::move(classes);
}

// From zero to the highest value that is shown.
std::string LiveView::history_of(std::size_t lfalloc_stats::*bytes, std::size_t width) const {
  static constexpr std::array kBlocks = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  static constexpr std::array kLetters = {"_", ".", ",", "-", "=", "+", "*", "#"};
  const std::size_t first = history_.size() - std::min(history_.size(), width);
  double highest = 1;
  for (std::size_t index = first; index < history_.size(); ++index) {
    highest = std::max(highest, static_cast<double>(history_[index].*bytes));
  }
  std::string bars;
  for (std::size_t index = first; index < history_.size(); ++index) {
    const double share = static_cast<double>(history_[index].*bytes) / highest;
    const auto level = static_cast<std::size_t>(std::lround(share * (kBlocks.size() - 1)));
    bars += (has_utf8_ ? kBlocks : kLetters)[level];
  }
  return bars;
}

std::vector<LiveView::Class> LiveView::busiest_classes() const {
  std::vector<Class> busiest;
  for (const auto& entry : classes_) busiest.push_back(entry.second);
  std::stable_sort(busiest.begin(), busiest.end(), [](const Class& a, const Class& b) {
    return std::pair(a.activity, live_bytes_of(a.now)) >
           std::pair(b.activity, live_bytes_of(b.now));
  });
  return busiest;
}

std::vector<std::string> LiveView::lines(WindowSize window) const {
  static constexpr std::array kParts = {std::pair{"live", &lfalloc_stats::live_bytes},
                                        std::pair{"cached", &lfalloc_stats::cached_bytes},
                                        std::pair{"slack", &lfalloc_stats::slack_bytes},
                                        std::pair{"retained", &lfalloc_stats::retained_bytes}};
  constexpr std::size_t kHistoryColumn = 34;
  const std::size_t columns = window.columns;
  const lfalloc_stats& now = history_.back();
  std::vector<std::string> lines;
  if (window.rows > kParts.size())
    lines.push_back(clipped("lfalloc: " + title_ + "; q quits", columns));
  for (const auto& [name, bytes] : kParts) {
    const double rate = history_.size() < 2
                            ? 0
                            : change_between(history_.end()[-2].*bytes, now.*bytes) / last_seconds_;
    std::string line = fitting_cells(
        columns, {fmt::format("{:8}", name), fmt::format("{:>10}", show_size(now.*bytes)),
                  fmt::format("{:>14}", show_rate(rate)), "  "});
    if (line.size() == kHistoryColumn) line += history_of(bytes, columns - kHistoryColumn);
    lines.push_back(line);
  }
  lines.push_back(fitting_cells(
      columns, {fmt::format("{:8}{:>10}", "mapped", show_size(now.mapped_bytes)),
                "   peak " + show_size(now.peak_bytes), "   large " + show_size(now.large_bytes),
                fmt::format(" in {} blocks", now.large_blocks)}));
  lines.push_back(fitting_cells(
      columns, {fmt::format("{:8}{:>10}", "resident", show_size(residency_.resident)),
                "   heap " + show_size(residency_.heap), "   other " + show_size(residency_.other),
                "   files " + show_size(residency_.files)}));
  for (const std::string& remark : remarks_) lines.push_back(clipped(remark, columns));

  const auto add_row = [&](const std::array<std::string, 7>& cells) {
    lines.push_back(
        fitting_cells(columns, {fmt::format("{:>8}", cells[0]), fmt::format("{:>10}", cells[1]),
                                fmt::format("{:>14}", cells[2]), fmt::format("{:>12}", cells[3]),
                                fmt::format("{:>10}", cells[4]), fmt::format("{:>9}", cells[5]),
                                fmt::format("{:>11}", cells[6])}));
  };
  if (lines.size() + 3 <= window.rows) {
    lines.emplace_back();
    add_row({"class", "live", "change", "blocks", "cached", "slabs", "occupancy"});
    for (const Class& entry : busiest_classes()) {
      const lfalloc_class_stats& row = entry.now;
      add_row({std::to_string(row.block_bytes), show_size(live_bytes_of(row)),
               show_rate(entry.bytes_per_second), std::to_string(row.live_blocks),
               show_size(row.cached_blocks * row.block_bytes), std::to_string(row.slabs),
               std::to_string((row.live_blocks * 100 + row.capacity / 2) / row.capacity) + "%"});
    }
  }
  lines.resize(std::min(lines.size(), window.rows));
  return lines;
}

}  // namespace lfalloc::command
