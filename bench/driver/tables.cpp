#include "tables.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "runner/statistics.hpp"

namespace bench {
namespace {

// A ratio is not the quotient of two medians, so no table shows a contender's median beside its
// ratio. With kAgainstFirst and kInterval the first column has the subject's median.
enum class Show { kValue, kMultiple, kAgainstFirst, kInterval };

bool within_noise(const Selection& rows, const std::string& figure, size_t contender) {
  if (rows.size() != 1 || contender == 0) return false;
  const auto& values = rows[0]->entries[contender].series.at(figure);
  return values.size() >= runner::kRoundsForVerdict &&
         runner::paired_ratio(values, rows[0]->entries[0].series.at(figure))->within_noise;
}

const char* loss_mark(double ratio) { return ratio < 0.995 ? " !" : ""; }

// "~" marks a difference within the noise, and a final "!" a contender that beat the subject.
std::string cell(const Selection& rows, const std::string& figure, size_t contender, Show show) {
  const auto value = typical(rows, figure, contender);
  if (!value) return "failed";
  const auto ratio = multiple(rows, figure, contender);
  if (const auto bounds = multiple_by_round(rows, figure, contender);
      bounds && contender != 0 && show == Show::kInterval) {
    return fmt::format("{:.3f} ({:.3f}-{:.3f}){}", bounds->median, bounds->low, bounds->high,
                       bounds->high < 1 ? " !" : "");
  }
  if (!ratio || (contender == 0 && show != Show::kMultiple)) return format_number(*value);
  if (show == Show::kValue) {
    return format_number(*value) + loss_mark(*value / typical(rows, figure, 0).value_or(0));
  }
  return fmt::format("{}{:.2f}{}", within_noise(rows, figure, contender) ? "~" : "", *ratio,
                     loss_mark(*ratio));
}

class TableBuilder {
 public:
  TableBuilder(const Results& results, const char* id, const char* title, Show show)
      : table_{id, title, {{""}}}, show_(show) {
    for (const std::string& heading : results.titles) table_.lines[0].push_back(heading);
  }

  TableBuilder& line(const std::string& label, const Selection& rows, const std::string& figure) {
    if (rows.empty()) return *this;
    Cells& cells = table_.lines.emplace_back(1, label);
    for (size_t contender = 0; contender < rows[0]->entries.size(); ++contender) {
      cells.push_back(cell(rows, figure, contender, show_));
    }
    return *this;
  }

  TableBuilder& rows_and_mean(const Selection& rows, const std::string& figure) {
    for (const RowResult* row : rows) line(row->name, {row}, figure);
    return rows.size() > 1 ? line("geometric mean", rows, figure) : *this;
  }

  // A line for each row that has the first figure, with the figures side by side in each cell.
  TableBuilder& side_by_side(const Selection& rows, const Cells& figures) {
    for (const RowResult* row : having(rows, figures[0])) {
      Cells& cells = table_.lines.emplace_back(1, row->name);
      for (size_t contender = 0; contender < row->entries.size(); ++contender) {
        Cells parts;
        for (const std::string& figure : figures) {
          parts.push_back(having({row}, figure).empty() ? "-"
                                                        : cell({row}, figure, contender, show_));
        }
        cells.push_back(fmt::format("{}", fmt::join(parts, " / ")));
      }
    }
    return *this;
  }

  TableBuilder& every_figure(const Selection& rows) {
    for (const RowResult* row : rows) {
      Cells figures = figures_of(*row);
      // By length, which puts percentiles in order.
      std::ranges::stable_sort(figures, {}, [](const std::string& name) { return name.size(); });
      if (figures.empty()) line(row->name, {row}, "");
      for (const auto& figure : figures) line(row->name + ", " + figure, {row}, figure);
    }
    return *this;
  }

  [[nodiscard]] Table done() const { return table_; }

 private:
  Table table_;
  Show show_;
};

Table headline(const Results& results) {
  TableBuilder table(results, "headline", "Summary, as multiples of the first column",
                     Show::kMultiple);
  for (const Measure& measure : kProgramMeasures) {
    table.line(std::string("real programs: ") + measure.title,
               having(results.select("programs"), measure.figure), measure.figure);
  }
  return table.line("synthetic: time", results.select("synthetic"), kTime)
      .line("synthetic: peak memory", results.select("synthetic"), kPeak)
      .done();
}

}  // namespace

std::string format_number(double value) {
  const double size = std::abs(value);
  return fmt::format("{:.{}f}", value, size >= 99.95 || size == 0 ? 0 : size >= 9.995 ? 1 : 2);
}

std::vector<Table> result_tables(const Results& results) {
  const auto over_rows = [&](const char* id, const char* title, const Selection& rows,
                             const char* figure) {
    return TableBuilder(results, id, title, Show::kAgainstFirst).rows_and_mean(rows, figure).done();
  };
  const auto over_figures = [&](const char* section, const char* title) {
    return TableBuilder(results, section, title, Show::kValue)
        .every_figure(results.select(section))
        .done();
  };
  const Selection programs = results.select("programs");
  const auto of_programs = [&](const char* id, const char* title, Show show, const Cells& figures) {
    return TableBuilder(results, id, title, show).side_by_side(programs, figures).done();
  };
  std::vector<Table> tables{
      over_rows("programs", "Real programs: CPU ms, and multiples", programs, kProcessorTime),
      TableBuilder(results, "intervals", "The same, with 95% intervals", Show::kInterval)
          .rows_and_mean(programs, kProcessorTime)
          .done(),
      of_programs("cachegrind", "Millions of instructions / L1 misses / LL misses, and multiples",
                  Show::kAgainstFirst, {"instructions_m", "l1_misses_m", "ll_misses_m"}),
      of_programs("kernel", "Page faults / system calls", Show::kValue, {"faults", "system_calls"}),
      of_programs("footprint", "Anonymous MiB: peak / mean / idle", Show::kValue,
                  {kPeak, "mean_mib", "idle_mib"}),
      of_programs("tail", "99.9th percentile of requests: microseconds, and multiples",
                  Show::kAgainstFirst, {"p99.9_us"}),
      over_rows("synthetic", "Synthetic work: ms, and multiples", results.select("synthetic"),
                kTime),
      over_rows("grid", "One malloc and its free: ns, and multiples", results.select("grid"),
                kPairTime),
      over_figures("cliffs", "Costs that must not grow"),
      over_rows("peak", "Synthetic work: peak MiB, and multiples", results.select("synthetic"),
                kPeak),
      over_figures("latency", "Latency of one call"),
      over_figures("memory", "Memory scenarios"),
      over_figures("instructions", "Instructions for malloc(48) and free"),
      headline(results)};
  std::erase_if(tables, [](const Table& table) { return table.lines.size() == 1; });
  return tables;
}

void print(const Table& table) {
  std::vector<size_t> widths(table.lines[0].size());
  for (const Cells& cells : table.lines) {
    for (size_t column = 0; column < cells.size(); ++column) {
      widths[column] = std::max(widths[column], cells[column].size());
    }
  }
  fmt::print("\n{}\n", table.title);
  for (const Cells& cells : table.lines) {
    std::string text = fmt::format("{:{}}", cells[0], widths[0]);
    for (size_t column = 1; column < cells.size(); ++column) {
      // The loss mark hangs to the right of the column.
      const std::string padded = cells[column] + (cells[column].ends_with('!') ? "" : "  ");
      text += fmt::format(" {:>{}}", padded, widths[column] + 2);
    }
    fmt::print("{}\n", text.substr(0, text.find_last_not_of(' ') + 1));
  }
}

}  // namespace bench
