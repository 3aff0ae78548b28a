// Fills in flame_graph.html. flame_graph.js describes the data.
#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "command/report/heap_report.hpp"
#include "command/support/json_text.hpp"
#include "command/support/plain_text.hpp"
#include "flame_graph_page.hpp"

namespace lfalloc::command {
namespace {

// Without a "<", nothing in the data can end its script element or open a comment.
std::string json_for_script(const Json& json) {
  std::string text;
  for (const char letter : json_text(json, -1)) {
    if (letter == '<') {
      text += "\\u003c";
    } else {
      text += letter;
    }
  }
  return text;
}

Json page_facts(const HeapReport& report, const Measure& first, const FunctionStacks& functions) {
  Json facts = {{"sources", report.describe_sources()},
                {"notes", Json::array()},
                {"growth", report.has_base()},
                {"first", first.name},
                {"measures", Json::array()},
                {"names", functions.names}};
  for (const std::string& note : report.notes()) facts["notes"].push_back(for_terminal(note));
  for (const Measure& measure : report.measures()) {
    facts["measures"].push_back({{"name", measure.name}, {"title", measure.title}});
  }
  return facts;
}

// Millions of numbers, which are too many to hold as Json values.
void write_stack_rows(const FunctionStacks& functions, const std::vector<Measure>& measures,
                      const TextSink& write) {
  std::vector<std::string> numerals;
  for (size_t i = 0; i < functions.names.size(); ++i) numerals.push_back(',' + std::to_string(i));
  std::u32string_view previous;
  for (const HeapReport::Stack& stack : functions.stacks) {
    std::string row = previous.empty() ? "[" : ",\n[";
    for (const Measure& measure : measures) {
      row += std::to_string(stack.amounts[measure.index].growth()) + ',';
    }
    const std::u32string_view frames = stack.frames;
    const auto shared = static_cast<size_t>(
        std::mismatch(frames.begin(), frames.end(), previous.begin(), previous.end()).first -
        frames.begin());
    row += std::to_string(shared);
    for (const char32_t function : frames.substr(shared)) row += numerals[function];
    write(row + ']');
    previous = frames;
  }
}

}  // namespace

void write_flame_graph(const HeapReport& report, const Measure& first, const TextSink& write) {
  constexpr std::string_view kPlace = "{{data and script}}";
  const std::string_view page = kFlameGraphHtml;
  const size_t place = page.find(kPlace);
  const FunctionStacks functions(report);
  constexpr std::string_view kPlot = "{{growth}}";
  const size_t plot = page.find(kPlot);
  write(page.substr(0, plot));
  write(growth_plot(report));
  write(page.substr(plot + kPlot.size(), place - plot - kPlot.size()));
  write("<script type=\"application/json\" id=\"facts\">");
  write(json_for_script(page_facts(report, first, functions)));
  write("</script>\n<script type=\"application/json\" id=\"stacks\">[");
  write_stack_rows(functions, report.measures(), write);
  write("]</script>\n<script>\n");
  write(kFlameGraphScript);
  write("</script>");
  write(page.substr(place + kPlace.size()));
}

}  // namespace lfalloc::command
