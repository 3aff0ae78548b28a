#include "command/symbols/code_names.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <numeric>
#include <optional>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "command/support/json_text.hpp"

namespace lfalloc::command {
namespace {

// These bound the time and memory that a profile of made-up addresses can take. The second is for
// the addresses that no file gives a name.
constexpr size_t kMostAddresses = 400'000;
constexpr size_t kMostNameless = 100'000;
constexpr size_t kMostInlinedFrames = 64;
constexpr size_t kMostListedFrames = 24'000'000;

}  // namespace

struct CodeNames::Process {
  Process(const HeapProfile& of, std::vector<std::string>& notes) : profile(of), warnings(notes) {
    for (const Mapping& mapping : profile.code) {
      mapping_at.add(mapping.start, mapping.end, &mapping);
      extents.try_emplace(mapping.file, mapping).first->second.end = mapping.end;
    }
  }

  const HeapProfile& profile;
  std::vector<std::string>& warnings;
  RangeMap<const Mapping*> mapping_at;
  std::map<std::string, Mapping> extents;  // each file's mappings as one
  std::map<std::string, CodeFile> files;   // those with samples
  std::set<const CodeFile*> warned;
  std::unordered_map<std::uint64_t, FrameList> known;
  size_t nameless = 0;
};

// The largest stacks come first, in case there are too many addresses.
std::vector<FrameList> CodeNames::name_stacks(const HeapProfile& profile,
                                              std::vector<std::string>& warnings) {
  Process process(profile, warnings);
  std::vector<size_t> order(profile.stacks.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(),
                           [&](size_t index) { return profile.stacks[index].allocated_bytes; });
  std::vector<FrameList> lists(order.size());
  std::optional<char32_t> other;
  size_t listed = 0;
  for (const size_t index : order) {
    FrameList& list = lists[index];
    for (const std::uint64_t address : profile.stacks[index].return_addresses) {
      if (const FrameList* frames =
              listed < kMostListedFrames ? frames_at(address, process) : nullptr) {
        listed += frames->size();
        list += *frames;
        continue;
      }
      if (!other) other = number_of({"(other addresses)", "", ""});
      if (!list.ends_with(*other)) list += *other;
    }
    if (list.empty()) list += number_of({"(unknown)", "", ""});
  }
  if (other)
    warnings.push_back(
        profile.path.string() +
        " has too many different addresses, so those of its smallest stacks are shown as one");
  return lists;
}

std::string CodeNames::describe_names(const HeapProfile& profile) {
  std::vector<std::string> ignored;
  Process process(profile, ignored);
  std::string lines;
  for (const HeapProfile::Stack& stack : profile.stacks) {
    for (const std::uint64_t address : stack.return_addresses) {
      const size_t nameless = process.nameless;
      const FrameList* list =
          process.known.contains(address) ? nullptr : frames_at(address, process);
      if (list == nullptr || process.nameless != nameless) continue;
      Json names = Json::array();
      for (const char32_t number : *list)
        names.push_back({frames_[number].function, frames_[number].source});
      const std::string line = fmt::format("name: {:#x} {}\n", address, json_text(names, -1));
      if (line.size() < kLongestProfileLine && lines.size() + line.size() < kMostSavedNameBytes)
        lines += line;
    }
  }
  return lines;
}

// Null if there are too many.
const FrameList* CodeNames::frames_at(std::uint64_t return_address, Process& process) {
  if (const auto found = process.known.find(return_address); found != process.known.end())
    return &found->second;
  if (process.known.size() == kMostAddresses) return nullptr;
  // The byte before a return address belongs to the call.
  const Mapping* const* mapping = process.mapping_at.find(return_address - 1);
  std::vector<Frame> frames;
  if (mapping != nullptr) frames = look_up(return_address, **mapping, process);
  if (frames.empty()) {
    if (++process.nameless > kMostNameless) return nullptr;
    const std::string object =
        mapping != nullptr ? process.files.at((*mapping)->file).source().object : "";
    frames = {{mapping == nullptr
                   ? fmt::format("{:#x}", return_address)
                   : fmt::format("{}+{:#x}", object,
                                 return_address - 1 - (*mapping)->start + (*mapping)->offset),
               "", object}};
  }
  FrameList& list = process.known[return_address];
  for (const Frame& frame : frames) list += number_of(frame);
  return &list;
}

// A profile has saved all that its files and debug files had to give, so that comes first.
std::vector<Frame> CodeNames::look_up(std::uint64_t return_address, const Mapping& mapping,
                                      Process& process) {
  const CodeFile& file =
      process.files
          .try_emplace(mapping.file, process.extents.at(mapping.file), process.profile, places_)
          .first->second;
  const CodeSource& source = file.source();
  std::vector<Frame> saved;
  if (const auto names = process.profile.saved_names.find(return_address);
      names != process.profile.saved_names.end()) {
    for (const Json& name : Json::parse(names->second, nullptr, false)) {
      if (name.is_array() && name.size() == 2 && name[0].is_string() && name[1].is_string() &&
          saved.size() < kMostInlinedFrames)
        saved.push_back({name[0].get<std::string>(), name[1].get<std::string>(), source.object});
    }
    if (source.file.empty() || (!saved.empty() && !saved.front().source.empty())) return saved;
  }
  const bool has_names =
      !source.file.empty() || (!source.id.empty() && symbols_.has_debug_file(source));
  if (!file.warning().empty() && (!has_names || !source.file.empty()) &&
      process.warned.insert(&file).second)
    process.warnings.push_back(file.warning());
  const std::optional<std::uint64_t> address = file.linked_address(return_address - 1, mapping);
  std::vector<Frame> frames;
  if (has_names && address) frames = symbols_.frames_in(source, *address);
  return frames.empty() ? saved : frames;
}

char32_t CodeNames::number_of(const Frame& frame) {
  const auto [entry, is_new] = numbers_.try_emplace(
      frame.function + '\0' + frame.source + '\0' + frame.object, frames_.size());
  if (is_new) frames_.push_back(frame);
  return entry->second;
}

}  // namespace lfalloc::command
