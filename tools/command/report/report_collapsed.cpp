// The input of flamegraph.pl, inferno and speedscope: "main;parse;grow 4096".
#include <fmt/format.h>

#include <cstddef>
#include <string>

#include "command/report/heap_report.hpp"

namespace lfalloc::command {
namespace {

// A semicolon would split the frame, and a number after the last space would be read as a count.
std::string collapsed_name(const std::string& name) {
  const size_t before_number = name.find_last_not_of("0123456789.");
  std::string text;
  for (size_t i = 0; i < name.size(); ++i) {
    if (name[i] == ';') {
      text += "\\x3b";
    } else if (name[i] == ' ' && i == before_number) {
      text += "\\x20";
    } else {
      text += name[i];
    }
  }
  return text;
}

}  // namespace

void write_collapsed(const HeapReport& report, const Measure& measure, const TextSink& write) {
  FunctionStacks functions(report);
  for (std::string& name : functions.names) name = collapsed_name(name) + ';';
  const bool has_base = report.has_base();
  for (const HeapReport::Stack& stack : functions.stacks) {
    const Amount& amount = stack.amounts[measure.index];
    if (amount.whole_now() == 0 && amount.whole_base() == 0) continue;
    std::string line;
    for (const char32_t function : stack.frames) line += functions.names[function];
    line.back() = ' ';
    // Two counts are flamegraph.pl's form for a difference.
    if (has_base) line += fmt::format("{} ", amount.whole_base());
    write(line + fmt::format("{}\n", amount.whole_now()));
  }
}

}  // namespace lfalloc::command
