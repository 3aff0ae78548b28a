// The plots over time on the page of a profile that `lfalloc leaks` wrote.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "command/report/top_sites.hpp"
#include "command/support/plain_text.hpp"
#include "command/support/units.hpp"

namespace lfalloc::command {
namespace {

// Told apart with any kind of colour vision, on a light or a dark page.
constexpr std::array kLineColours = {"#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00"};
constexpr double kPlotWidth = 300;
constexpr double kPlotHeight = 110;

std::string for_markup(const std::string& text) {
  std::string markup;
  for (const char letter : for_terminal(text)) {
    markup += letter == '<' ? "&lt;" : letter == '&' ? "&amp;" : std::string(1, letter);
  }
  return markup;
}

struct PlotLine {
  const HeapReport::Trend* trend;
  const char* colour;
};

std::string plot(const char* title, const std::vector<PlotLine>& lines, double seconds) {
  double most = 1;
  for (const PlotLine& line : lines)
    most = std::max(most, std::ranges::max(line.trend->live_bytes));
  std::string svg = fmt::format(
      R"(<svg width="380" height="150" viewBox="-70 -20 380 150" role="img" aria-label="{0}"><text y="-8">{0}</text>)"
      R"(<path d="M0 0V{1}H{2}" fill="none" stroke="GrayText"/><text y="{3}">0</text><g text-anchor="end">)"
      R"(<text x="-4" y="9">{4}</text><text x="-4" y="{1}">0</text><text x="{2}" y="{3}">{5}</text></g>)",
      title, kPlotHeight, kPlotWidth, kPlotHeight + 14, show_bytes(most), show_seconds(seconds));
  for (const PlotLine& line : lines) {
    svg +=
        fmt::format(R"(<polyline fill="none" stroke-width="2" stroke="{}" points=")", line.colour);
    double step = 0;
    for (const double bytes : line.trend->live_bytes) {
      svg += fmt::format("{:.1f},{:.1f} ", step++ * kPlotWidth / (HeapReport::Trend::kPoints - 1),
                         kPlotHeight * (1 - bytes / most));
    }
    svg += "\"/>";
  }
  return svg + "</svg>\n";
}

}  // namespace

std::string growth_plot(const HeapReport& report) {
  const double seconds = report.watched_seconds();
  if (seconds == 0 || report.has_base()) return "";
  const SiteRanking ranking = rank_sites(report, kGrowthBytes, kLineColours.size());
  std::vector<PlotLine> lines;
  std::string legend;
  for (const RankedSite& site : ranking.sites) {
    lines.push_back({&site.trend, kLineColours[lines.size()]});
    legend += fmt::format(R"(<li style="border-color:{}">{} an hour: {}</li>)", lines.back().colour,
                          show_bytes(site.amount.now), for_markup(label(*site.frame)));
  }
  return R"(<div id="growth">)" +
         plot("The heap's live data", {{&report.heap_trend(), "currentColor"}}, seconds) +
         (lines.empty() ? "<p>No site grows steadily.</p>"
                        : plot("Live bytes of the growing sites", lines, seconds) + "<ol>" +
                              legend + "</ol>") +
         "</div>\n";
}

}  // namespace lfalloc::command
