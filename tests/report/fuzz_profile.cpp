// Any text is either refused with a printable message, or goes through every rendering.
#include <cmath>
#include <cstdlib>
#include <sstream>

#include "command/json_text.hpp"
#include "command/plain_text.hpp"
#include "command/top_sites.hpp"

namespace lfalloc::command {
namespace {

void require(bool truth) {
  if (!truth) std::abort();
}

void require_plain_lines(std::string_view text) {
  std::istringstream lines{std::string(text)};
  for (std::string line; std::getline(lines, line);) require(for_terminal(line) == line);
}

void render(HeapProfile profile, bool as_growth) {
  require(std::isfinite(profile.total(&HeapProfile::Stack::peak_bytes) +
                        profile.total(&HeapProfile::Stack::live_bytes) +
                        profile.total(&HeapProfile::Stack::allocated_bytes)));
  // So that the fuzzer opens none of the machine's files.
  for (Mapping& mapping : profile.code) mapping.file.insert(0, 1, '\1');
  HeapReport report;
  report.add(profile);
  if (as_growth) {
    profile.stacks.resize(profile.stacks.size() / 2);
    report.add(profile, true);
  }
  const std::vector<Measure> measures = report.measures();
  require_plain_lines(top_sites(report, measures, 3));
  write_report_json(report, measures, 3, require_plain_lines);
  write_collapsed(report, measures.front(), require_plain_lines);
  write_pprof(report, measures.front(), [](std::string_view) {});
  write_flame_graph(report, measures.front(), [](std::string_view piece) {
    if (!piece.starts_with('{')) return;
    require(piece.find('<') == std::string_view::npos && Json::accept(piece));
  });
}

}  // namespace
}  // namespace lfalloc::command

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, size_t size) {
  using namespace lfalloc::command;
  std::istringstream text(std::string(reinterpret_cast<const char*>(data), size));
  HeapProfile profile;
  try {
    profile = parse_heap_profile(text, "fuzzed");
  } catch (const std::runtime_error& error) {
    require(for_terminal(error.what()) == error.what());
    return 0;
  }
  render(std::move(profile), size % 2 == 0);
  return 0;
}
