#include "command/top_sites.hpp"

#include <algorithm>
#include <map>

#include "command/plain_text.hpp"
#include "command/symbolizer.hpp"
#include "command/units.hpp"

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

std::string label(const Frame& frame) {
  std::string text = frame.function;
  if (text.size() > kLongestName) {
    size_t cut = kLongestName - 3;
    while (cut > 0 && (text[cut] & 0xc0) == 0x80) --cut;  // not within a UTF-8 character
    text.replace(cut, std::string::npos, "...");
  }
  if (!frame.source.empty()) return text + "  " + frame.source.substr(frame.source.rfind('/') + 1);
  return text.starts_with(frame.object) && text.find("+0x") != std::string::npos
             ? text
             : text + "  " + frame.object;
}

// The site and its caller; the caller is empty if there is none worth showing.
std::pair<std::string, std::string> site_of(const HeapProfile::Stack& stack, Symbolizer& symbols) {
  if (stack.return_addresses.empty()) return {"(unknown)", ""};
  std::string site;
  for (const std::uint64_t address : stack.return_addresses) {
    for (const Frame& frame : symbols.frames_at(address)) {
      if (is_runtime(frame) || frame.function == "_start") continue;
      if (!site.empty()) return {site, label(frame)};
      site = label(frame);
    }
  }
  return {site.empty() ? label(symbols.frames_at(stack.return_addresses.front()).front()) : site,
          ""};
}

using Tally = std::map<std::string, double>;

std::vector<std::pair<std::string, double>> largest(const Tally& tally, size_t count) {
  std::vector<std::pair<std::string, double>> ranked(tally.begin(), tally.end());
  std::stable_sort(ranked.begin(), ranked.end(),
                   [](const auto& left, const auto& right) { return left.second > right.second; });
  ranked.resize(std::min(count, ranked.size()));
  return ranked;
}

std::string ranking(const char* title, double HeapProfile::Stack::*figure,
                    const HeapProfile& profile, Symbolizer& symbols, unsigned count) {
  Tally sites;
  std::map<std::string, Tally> callers;
  for (const HeapProfile::Stack& stack : profile.stacks) {
    if (stack.*figure <= 0) continue;
    const auto [site, caller] = site_of(stack, symbols);
    sites[site] += stack.*figure;
    if (!caller.empty()) callers[site][caller] += stack.*figure;
  }
  if (sites.empty()) return fmt::format("{}: no samples\n", title);
  const double total = profile.total(figure);
  std::string text = fmt::format("{}: {}\n", title, show_bytes(total));
  for (const auto& [site, bytes] : largest(sites, count)) {
    text += fmt::format("{:>10} {:5.1f}%  {}\n", show_bytes(bytes), bytes / total * 100,
                        for_terminal(site));
    for (const auto& [caller, share] : largest(callers[site], kCallersShown)) {
      text += fmt::format("{:21}{:3.0f}% from {}\n", "", share / bytes * 100, for_terminal(caller));
    }
  }
  return text;
}

}  // namespace

std::string top_sites(const HeapProfile& profile, unsigned count) {
  using Stack = HeapProfile::Stack;
  Symbolizer symbols(profile.code);
  const std::string peak =
      profile.has_peak ? ranking("At the peak", &Stack::peak_bytes, profile, symbols, count) + '\n'
                       : "";
  return peak + ranking("Still live", &Stack::live_bytes, profile, symbols, count) + '\n' +
         ranking("Allocated in all", &Stack::allocated_bytes, profile, symbols, count);
}

}  // namespace lfalloc::command
