#include <string>
#include <vector>

#include "command/report/top_sites.hpp"
#include "command/support/json_text.hpp"

namespace lfalloc::command {
namespace {

Json text_or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }

void add_amount(Json& json, const Amount& amount, bool has_base) {
  json["bytes"] = amount.whole_now();
  if (!has_base) return;
  json["base_bytes"] = amount.whole_base();
  json["growth_bytes"] = amount.growth();
}

Json site_json(const RankedSite& site, bool has_base) {
  Json json = {{"function", site.frame->function},
               {"source", text_or_null(site.frame->source)},
               {"object", text_or_null(site.frame->object)}};
  add_amount(json, site.amount, has_base);
  return json;
}

Json whole_bytes(const HeapReport::Trend& trend) {
  Json json = Json::array();
  for (const double bytes : trend.live_bytes) json.push_back(Amount{bytes}.whole_now());
  return json;
}

Json ranking_json(const SiteRanking& ranking, bool has_base) {
  Json json;
  add_amount(json, ranking.total, has_base);
  Json& sites = json["sites"] = Json::array();
  for (const RankedSite& site : ranking.sites) {
    Json& entry = sites.emplace_back(site_json(site, has_base));
    if (site.trend.most_block_bytes != 0) entry["history"] = whole_bytes(site.trend);
    Json& callers = entry["callers"] = Json::array();
    for (const RankedSite& caller : site.callers) callers.push_back(site_json(caller, has_base));
  }
  return json;
}

}  // namespace

void write_report_json(const HeapReport& report, const std::vector<Measure>& measures,
                       unsigned count, const TextSink& write) {
  Json json = {{"profiles", Json::array()}, {"base", Json::array()}, {"notes", report.notes()}};
  for (const HeapReport::Source& source : report.sources()) {
    json[source.is_base ? "base" : "profiles"].push_back(
        {{"file", source.path},
         {"program", text_or_null(source.program)},
         {"process", source.process == 0 ? Json() : Json(source.process)},
         {"interval", Amount{source.interval}.whole_now()},
         {"has_peak", source.has_peak}});
  }
  for (const Measure& measure : measures) {
    json[measure.name] = ranking_json(rank_sites(report, measure, count), report.has_base());
    if (measure.index != kGrowthBytes.index) continue;
    json[measure.name]["seconds"] = report.watched_seconds();
    json[measure.name]["history"] = whole_bytes(report.heap_trend());
  }
  write(json_text(json) + '\n');
}

}  // namespace lfalloc::command
