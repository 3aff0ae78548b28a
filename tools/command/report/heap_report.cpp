#include "command/report/heap_report.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "command/support/plain_text.hpp"
#include "command/support/units.hpp"

namespace lfalloc::command {

std::int64_t Amount::whole_now() const { return std::llround(std::clamp(now, -0x1p61, 0x1p62)); }
std::int64_t Amount::whole_base() const { return std::llround(std::fmin(base, 0x1p62)); }

HeapReport::Trend& HeapReport::Trend::operator+=(const Trend& more) {
  for (size_t point = 0; point < kPoints; ++point) live_bytes[point] += more.live_bytes[point];
  least_block_bytes = std::min(least_block_bytes, more.least_block_bytes);
  most_block_bytes = std::max(most_block_bytes, more.most_block_bytes);
  return *this;
}

namespace {

HeapReport::Trend trend_of(const std::vector<double>& history, double block_bytes) {
  HeapReport::Trend trend{.least_block_bytes = block_bytes, .most_block_bytes = block_bytes};
  constexpr size_t kLast = HeapReport::Trend::kPoints - 1;
  for (size_t point = 0; point <= kLast; ++point) {
    const size_t place = point * (history.size() - 1);
    const double after = history[(place + kLast - 1) / kLast];
    trend.live_bytes[point] =
        std::lerp(history[place / kLast], after, static_cast<double>(place % kLast) / kLast);
  }
  return trend;
}

}  // namespace

void HeapReport::add(const HeapProfile& profile, bool is_base) {
  sources_.push_back({profile.path, profile.code.empty() ? "" : profile.code.front().file,
                      profile.process, profile.interval, profile.has_peak, is_base});
  for (const std::string& note : profile.notes) add_note(profile.path.string() + ": " + note);

  std::vector<std::string> warnings;
  std::vector<FrameList> lists = names_.name_stacks(profile, warnings);
  for (const std::string& warning : warnings) add_note(warning);

  double Amount::*const side = is_base ? &Amount::base : &Amount::now;
  std::vector<size_t> numbers;
  for (size_t i = 0; i < lists.size(); ++i) {
    const auto [entry, is_new] = stack_numbers_.try_emplace(lists[i], stacks_.size());
    if (is_new) stacks_.push_back({std::move(lists[i])});
    Amounts& amounts = stacks_[numbers.emplace_back(entry->second)].amounts;
    amounts[kPeakBytes.index].*side += profile.stacks[i].peak_bytes;
    amounts[kLiveBytes.index].*side += profile.stacks[i].live_bytes;
    amounts[kTotalBytes.index].*side += profile.stacks[i].allocated_bytes;
  }
  if (is_base || profile.watched_seconds == 0) return;
  watched_seconds_ = std::max(watched_seconds_, profile.watched_seconds);
  heap_trend_ += trend_of(profile.heap_history, 0);
  for (const HeapProfile::Growth& growth : profile.growth) {
    stacks_[numbers[growth.stack]].amounts[kGrowthBytes.index].now += growth.bytes_an_hour;
    trends_[numbers[growth.stack]] += trend_of(growth.history, growth.block_bytes);
  }
}

void HeapReport::add_note(const std::string& note) {
  constexpr size_t kMostKept = 200;
  if (notes_.size() > kMostKept || std::ranges::find(notes_, note) != notes_.end()) return;
  notes_.push_back(notes_.size() < kMostKept ? note : "further notes are left out");
}

bool HeapReport::has_base() const { return std::ranges::any_of(sources_, &Source::is_base); }
bool HeapReport::has_peak() const { return std::ranges::all_of(sources_, &Source::has_peak); }

std::vector<Measure> HeapReport::measures() const {
  if (!has_peak()) return {kLiveBytes, kTotalBytes};
  // Two dumps are compared to find a leak, and often have the same peak.
  if (has_base()) return {kLiveBytes, kPeakBytes, kTotalBytes};
  if (watched_seconds_ != 0) return {kGrowthBytes, kPeakBytes, kLiveBytes, kTotalBytes};
  return {kPeakBytes, kLiveBytes, kTotalBytes};
}

std::vector<std::string> HeapReport::describe_sources() const {
  constexpr size_t kMostListed = 5;
  std::vector<std::string> lines;
  for (const bool is_base : {false, true}) {
    const char* const role = is_base ? "Growth since" : "Heap profile";
    size_t count = 0;
    for (const Source& source : sources_) {
      if (source.is_base != is_base || ++count > kMostListed) continue;
      std::string line = fmt::format("{} {}", role, source.path);
      if (!source.program.empty()) line += " of " + source.program;
      if (source.process != 0) line += fmt::format(", process {}", source.process);
      lines.push_back(for_terminal(line) + ", one sample in every " + show_bytes(source.interval));
    }
    if (count > kMostListed) lines.push_back(fmt::format("and {} more", count - kMostListed));
    if (count > 1) {
      lines.push_back(fmt::format("These {} are added up by the names in their stacks{}.", count,
                                  has_peak() ? ", each at its own peak" : ""));
    }
  }
  return lines;
}

FunctionStacks::FunctionStacks(const HeapReport& report) {
  std::map<std::string, char32_t> numbers;
  std::vector<const char32_t*> number_of_frame;
  for (const Frame& frame : report.frames()) number_of_frame.push_back(&numbers[frame.function]);
  for (auto& [name, number] : numbers) {
    number = static_cast<char32_t>(names.size());
    names.push_back(for_terminal(name));
  }
  std::map<FrameList, Amounts> merged;
  for (const HeapReport::Stack& stack : report.stacks()) {
    FrameList functions(stack.frames.size(), 0);
    char32_t* place = functions.data() + functions.size();
    for (const char32_t frame : stack.frames) *--place = *number_of_frame[frame];
    Amounts& amounts = merged[std::move(functions)];
    for (size_t i = 0; i < amounts.size(); ++i) amounts[i] += stack.amounts[i];
  }
  for (const auto& [functions, amounts] : merged) stacks.push_back({functions, amounts});
}

}  // namespace lfalloc::command
