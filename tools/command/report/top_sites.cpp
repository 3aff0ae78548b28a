#include "command/report/top_sites.hpp"

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <functional>
#include <iterator>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "command/support/plain_text.hpp"
#include "command/support/units.hpp"
#include "command/symbols/rust_names.hpp"

namespace lfalloc::command {
namespace {

constexpr size_t kCallersShown = 2;
constexpr size_t kLongestName = 100;

// Nobody asks which line of std::vector or strdup allocated: the site is the code that called it.
bool is_runtime(const Frame& frame) {
  const auto object_is = [&](const char* prefix) { return frame.object.starts_with(prefix); };
  if (object_is("libc.so") || object_is("libstdc++") || object_is("libc++") ||
      object_is("liblfalloc") || frame.source.find("/c++/") != std::string::npos) {
    return true;
  }
  if (is_rust_runtime(frame.function, frame.source)) return true;
  // The qualified name is the last word before the parameters, outside any template arguments.
  std::string name;
  int depth = 0;
  for (const char letter : frame.function) {
    if (letter == '(' && depth == 0) break;
    if (letter == ' ' && depth == 0 && !name.ends_with("operator")) name.clear();
    depth += letter == '<' ? 1 : letter == '>' ? -1 : 0;
    if (depth == 0 && letter != ' ') name += letter;
  }
  return name.starts_with("std::") || name.starts_with("__gnu_cxx::") ||
         name.starts_with("operatornew");
}

using Tally = std::map<const Frame*, Amount>;

std::vector<RankedSite> largest(const Tally& tally, size_t count) {
  std::vector<RankedSite> ranked;
  std::multimap<std::int64_t, const Frame*, std::greater<>> best;
  for (const auto& [frame, amount] : tally) {
    if (amount.growth() != 0) best.emplace(std::abs(amount.growth()), frame);
    if (best.size() > count) best.erase(std::prev(best.end()));
  }
  for (const auto& [size, frame] : best) ranked.push_back({frame, tally.at(frame), {}});
  return ranked;
}

std::string show_growth(const Amount& amount) {
  const std::int64_t growth = amount.growth();
  return (growth < 0 ? "-" : "+") + show_bytes(static_cast<double>(std::abs(growth)));
}

std::string sizes_text(const char* title, const SiteRanking& ranking) {
  if (ranking.sites.empty()) return fmt::format("{}: no samples\n", title);
  std::string text = fmt::format("{}: {}\n", title, show_bytes(ranking.total.now));
  for (const RankedSite& site : ranking.sites) {
    const double bytes = site.amount.now;
    text += fmt::format("{:>10} {:5.1f}%  {}\n", show_bytes(bytes), bytes / ranking.total.now * 100,
                        for_terminal(label(*site.frame)));
    for (const RankedSite& caller : site.callers) {
      text += fmt::format("{:21}{:3.0f}% from {}\n", "", caller.amount.now / bytes * 100,
                          for_terminal(label(*caller.frame)));
    }
  }
  return text;
}

std::string growth_text(const char* title, const SiteRanking& ranking) {
  const Amount& total = ranking.total;
  if (ranking.sites.empty())
    return fmt::format("{}: no change from {}\n", title, show_bytes(total.base));
  std::string text = fmt::format("{}: {}, from {} to {}\n", title, show_growth(total),
                                 show_bytes(total.base), show_bytes(total.now));
  for (const RankedSite& site : ranking.sites) {
    text += fmt::format("{:>11} to {:>9}  {}\n", show_growth(site.amount),
                        show_bytes(site.amount.now), for_terminal(label(*site.frame)));
    for (const RankedSite& caller : site.callers) {
      text += fmt::format("{:28}{} from {}\n", "", show_growth(caller.amount),
                          for_terminal(label(*caller.frame)));
    }
  }
  return text;
}

std::string steady_growth_text(const SiteRanking& ranking) {
  if (ranking.sites.empty()) return "Growing steadily: no site\n";
  std::string text = fmt::format("Growing steadily: {} an hour\n", show_bytes(ranking.total.now));
  for (const RankedSite& site : ranking.sites) {
    const std::string least = show_bytes(site.trend.least_block_bytes);
    const std::string most = show_bytes(site.trend.most_block_bytes);
    text +=
        fmt::format("{:>11} an hour  {}  (blocks of {})\n", show_growth(site.amount),
                    for_terminal(label(*site.frame)), least == most ? most : least + " to " + most);
    for (const RankedSite& caller : site.callers)
      text += fmt::format("{:23}{} from {}\n", "", show_growth(caller.amount),
                          for_terminal(label(*caller.frame)));
  }
  return text;
}

}  // namespace

std::string label(const Frame& frame) {
  std::string text = frame.function;
  if (text.size() > kLongestName) {
    size_t cut = kLongestName - 3;
    while (cut > 0 && (text[cut] & 0xc0) == 0x80) --cut;  // not within a UTF-8 character
    text.replace(cut, std::string::npos, "...");
  }
  if (!frame.source.empty()) return text + "  " + frame.source.substr(frame.source.rfind('/') + 1);
  return frame.object.empty() || frame.function.starts_with(frame.object + "+0x")
             ? text
             : text + "  " + frame.object;
}

std::pair<const Frame*, const Frame*> SiteFinder::site_of(const FrameList& stack) {
  const Frame* site = nullptr;
  for (const char32_t number : stack) {
    const Seen& seen = see(number);
    if (seen.is_runtime) continue;
    if (site != nullptr) return {site, seen.place};
    site = seen.place;
  }
  return {site != nullptr ? site : see(stack.front()).place, nullptr};
}

const SiteFinder::Seen& SiteFinder::see(char32_t number) {
  Seen& seen = seen_[number];
  if (seen.place != nullptr) return seen;
  const Frame& frame = frames_[number];
  const std::string place =
      frame.function + '\0' + (frame.source.empty() ? frame.object : frame.source);
  return seen = {places_.try_emplace(place, &frame).first->second,
                 is_runtime(frame) || frame.function == "_start"};
}

SiteRanking rank_sites(const HeapReport& report, const Measure& measure, unsigned count) {
  SiteFinder finder(report.frames());
  SiteRanking ranking;
  Tally sites;
  std::map<const Frame*, Tally> callers;
  for (const HeapReport::Stack& stack : report.stacks()) {
    const Amount& amount = stack.amounts[measure.index];
    if (amount.now == 0 && amount.base == 0) continue;
    const auto [site, caller] = finder.site_of(stack.frames);
    ranking.total += amount;
    sites[site] += amount;
    if (caller != nullptr) callers[site][caller] += amount;
  }
  ranking.sites = largest(sites, count);
  for (RankedSite& site : ranking.sites) site.callers = largest(callers[site.frame], kCallersShown);
  if (measure.index != kGrowthBytes.index) return ranking;
  std::map<const Frame*, HeapReport::Trend> trends;
  for (const auto& [number, trend] : report.trends())
    trends[finder.site_of(report.stacks()[number].frames).first] += trend;
  for (RankedSite& site : ranking.sites) site.trend = trends[site.frame];
  return ranking;
}

std::string describe_watch(const HeapReport& report) {
  const auto& live = report.heap_trend().live_bytes;
  return fmt::format("In {} the heap's live data went from {} to {}.",
                     show_seconds(report.watched_seconds()), show_bytes(live.front()),
                     show_bytes(live.back()));
}

std::string top_sites(const HeapReport& report, const std::vector<Measure>& measures,
                      unsigned count) {
  const auto as_text = report.has_base() ? growth_text : sizes_text;
  std::string text;
  for (const Measure& measure : measures) {
    if (!text.empty()) text += '\n';
    const SiteRanking ranking = rank_sites(report, measure, count);
    text += measure.index == kGrowthBytes.index
                ? describe_watch(report) + '\n' + steady_growth_text(ranking)
                : as_text(measure.title, ranking);
  }
  return text;
}

std::string top_sites(const HeapProfile& profile, unsigned count) {
  HeapReport report;
  report.add(profile);
  std::string notes;
  for (const std::string& note : report.notes()) notes += "Note: " + for_terminal(note) + '\n';
  return notes + top_sites(report, report.measures(), count);
}

}  // namespace lfalloc::command
