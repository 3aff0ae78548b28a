// The allocators that a command can run under.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "runner/preload.hpp"

namespace lfalloc::runner {

struct Contender {
  std::string name{};
  std::filesystem::path library{};   // the file whose malloc must be the one in use
  Environment environment{};         // overrides the command's
  bool preload = true;               // false for glibc, which is there already
  std::filesystem::path add_on{};    // preloaded after the library, unless empty
  std::vector<std::string> notes{};  // the first of its result's
};

// The library that came with this program.
Contender lfalloc_contender();
Contender glibc_contender();

// jemalloc, mimalloc and tcmalloc, where the dynamic loader finds them.
std::vector<Contender> installed_peers();

// One of the five names above, or the path of any library. Throws std::runtime_error if it is
// unknown or not installed.
Contender find_contender(const std::string& name_or_path);

// By its path, by a name such as liblfalloc_checked.so, or by a contender's. Throws if there is
// none.
std::filesystem::path find_library(const std::string& name_or_path);

}  // namespace lfalloc::runner
