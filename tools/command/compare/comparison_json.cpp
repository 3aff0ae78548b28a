#include <string>
#include <vector>

#include "command/compare/comparison.hpp"
#include "command/support/json_text.hpp"

namespace lfalloc::command {
namespace {

Json figure_json(const Figure& figure, const runner::Result& result,
                 const runner::Result& baseline) {
  const std::vector<double> samples = result.series(figure.member);
  const runner::Summary summary = runner::summarize(samples);
  Json json = {{"median", summary.median}, {"min", summary.min}, {"max", summary.max},
               {"spread", summary.spread}, {"samples", samples}, {"ratio", nullptr}};
  if (const auto ratio = figure.ratio(result, baseline)) {
    json["ratio"] = {{"median", ratio->median},
                     {"low", ratio->low},
                     {"high", ratio->high},
                     {"within_noise", ratio->within_noise}};
  }
  return json;
}

}  // namespace

std::string as_json(const Comparison& comparison) {
  const runner::Result* baseline = comparison.baseline();
  Json allocators = Json::array();
  for (const runner::Result& result : comparison.results) {
    Json entry = {{"name", result.contender.name},
                  {"library", result.contender.library.string()},
                  {"failure", result.failure.empty() ? Json() : Json(result.failure)},
                  {"notes", result.notes}};
    if (result.failure.empty()) {
      for (const Figure& figure : kFigures) {
        entry[figure.key] = figure_json(figure, result, *baseline);
      }
    }
    allocators.push_back(entry);
  }
  const Json report = {{"command", comparison.command},
                       {"rounds", comparison.rounds},
                       {"baseline", baseline != nullptr ? Json(baseline->contender.name) : Json()},
                       {"allocators", allocators}};
  return json_text(report) + '\n';
}

}  // namespace lfalloc::command
