#include "listing.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <utility>

#include "support/expect.hpp"

namespace lfalloc::testing {
namespace {

// Files, or functions in them, whose updates mean what their callers make of them.
constexpr std::array<std::string_view, 14> kPrimitives = {
    "@tagged_atomic.hpp",   "@tagged_stack.hpp",      "@hint_word.hpp",
    "@chunk_bitmap.hpp",    "map_once@mapping.hpp",   "add@chunk_set.hpp",
    "remove@chunk_set.hpp", "replace@slab_stack.hpp", "note@hints.hpp",
    "add@hints.hpp",        "remove@hints.hpp",       "update@base.hpp",
    "raise_to@base.hpp",    "push_for_good@base.hpp"};

std::string name_update(const std::vector<std::string>& frames) {
  std::string name;
  std::string previous;
  for (const std::string& frame : frames) {
    const std::string function = frame.substr(0, frame.find(':'));
    // A function that the compiler has split in two shows twice.
    if (function == frame || std::exchange(previous, function) == function) continue;
    name += " " + frame;
    const auto is_this = [&](std::string_view primitive) { return function.ends_with(primitive); };
    if (std::ranges::none_of(kPrimitives, is_this)) break;
  }
  return name;
}

Listing read_listing(const char* path) {
  EXPECT(path != nullptr);
  Listing result;
  std::map<std::uintptr_t, std::vector<std::string>> frames;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    std::istringstream words(line);
    std::string kind;
    std::uintptr_t offset = 0;
    words >> kind >> std::hex;
    if (kind == "library") std::getline(words >> std::ws, result.library);
    if (kind == "usage") words >> result.usage;
    if (kind == "switch") words >> result.profile_switch;
    if (kind == "trim") words >> result.trim_request;
    if (kind == "atomic" && words >> offset) {
      const std::string name = name_update(frames[offset]);
      result.code[offset].update = name.empty() ? " " + result.describe(offset) : name;
    }
    if (kind == "local" && words >> offset) result.code[offset].is_local = true;
    if (kind == "code" && words >> offset) {
      for (std::string frame; words >> frame;) {
        result.code[offset].functions.push_back(frame.substr(0, frame.find('@')));
        frames[offset].push_back(frame);
      }
    }
  }
  EXPECT(result.usage != 0 && !result.code.empty());
  return result;
}

}  // namespace

bool Instruction::is_in(std::string_view function) const {
  return std::find(functions.begin(), functions.end(), function) != functions.end();
}

bool Instruction::is_update_in(std::string_view words) const {
  while (!words.empty()) {
    const std::string word(words.substr(0, words.find(' ')));
    words.remove_prefix(std::min(word.size() + 1, words.size()));
    if (update.find(" " + word + "@") == std::string::npos &&
        update.find("@" + word + ":") == std::string::npos) {
      return false;
    }
  }
  return true;
}

std::string Listing::describe(std::uintptr_t offset) const {
  const auto found = code.find(offset);
  if (found == code.end()) return "outside the library";
  std::ostringstream text;
  text << "0x" << std::hex << offset;
  for (const std::string& function : found->second.functions) text << " in " << function;
  return text.str();
}

const Listing& listing() {
  static const Listing only = read_listing(std::getenv("STEPPED_LISTING"));
  return only;
}

}  // namespace lfalloc::testing
