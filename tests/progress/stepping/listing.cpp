#include "listing.hpp"

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <sstream>

#include "support/expect.hpp"

namespace lfalloc::testing {
namespace {

Listing read_listing(const char* path) {
  EXPECT(path != nullptr);
  Listing result;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    std::istringstream words(line);
    std::string kind;
    std::uintptr_t offset = 0;
    words >> kind >> std::hex;
    if (kind == "library") std::getline(words >> std::ws, result.library);
    if (kind == "usage") words >> result.usage;
    if (kind == "atomic" && words >> offset) result.code[offset].atomic = true;
    if (kind == "code" && words >> offset) {
      for (std::string name; words >> name;) result.code[offset].functions.push_back(name);
    }
  }
  EXPECT(result.usage != 0 && !result.code.empty());
  return result;
}

}  // namespace

bool Instruction::is_in(std::string_view function) const {
  return std::find(functions.begin(), functions.end(), function) != functions.end();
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
