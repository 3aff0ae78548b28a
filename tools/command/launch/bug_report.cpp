#include "command/launch/bug_report.hpp"

#include <fmt/format.h>

#include <cstdint>
#include <cstdlib>
#include <istream>
#include <string>
#include <string_view>

#include "command/support/plain_text.hpp"

namespace lfalloc::command {
namespace {

constexpr std::string_view kFrameStart = "    #";

std::string frame_line(size_t number, const Frame& frame) {
  const bool is_nameless = frame.function.starts_with(frame.object + "+0x");
  const std::string& place = frame.source.empty() ? frame.object : frame.source;
  const std::string text = is_nameless ? frame.function : frame.function + "  " + place;
  return fmt::format("{}{} {}\n", kFrameStart, number, for_terminal(text));
}

}  // namespace

std::string with_source_lines(std::istream& report, Symbolizer& symbolizer) {
  std::string text;
  size_t number = 0;
  bool is_below_main = false;
  for (std::string line; std::getline(report, line);) {
    if (!line.starts_with(kFrameStart)) {
      text += for_terminal(line) + '\n';
      number = 0;
      is_below_main = false;
      continue;
    }
    if (is_below_main) continue;
    const std::string place = line.substr(line.find(' ', kFrameStart.size()) + 1);
    const size_t plus = place.rfind("+0x");
    if (plus == std::string::npos) {
      text += fmt::format("{}{} {}\n", kFrameStart, number++, for_terminal(place));
      continue;
    }
    const std::uint64_t address = std::strtoull(&place[plus + 1], nullptr, 16);
    for (const Frame& frame : symbolizer.frames_in(place.substr(0, plus), address)) {
      text += frame_line(number++, frame);
      is_below_main = frame.function == "main";
    }
  }
  return text;
}

}  // namespace lfalloc::command
