#include "runner/preload.hpp"

#include <cstdlib>
#include <filesystem>
#include <stdexcept>
#include <string>

namespace lfalloc::runner {
namespace {

void prepend(Environment& environment, const std::string& name, const std::string& item) {
  const char* inherited = std::getenv(name.c_str());
  std::string& list = environment.try_emplace(name, inherited ? inherited : "").first->second;
  list = list.empty() ? item : item + ':' + list;
}

}  // namespace

void add_preload(Environment& environment, const std::filesystem::path& library) {
  if (library.string().find_first_of(" :") == std::string::npos) {
    prepend(environment, "LD_PRELOAD", library);
    return;
  }
  // LD_PRELOAD is split at spaces and has no escape, but the search path may hold them.
  const std::string folder = library.parent_path();
  const std::string name = library.filename();
  if (folder.find_first_of(":;") != std::string::npos ||
      name.find_first_of(" :") != std::string::npos) {
    throw std::runtime_error("cannot preload " + library.string() +
                             ": the dynamic loader would split this path; move or rename it");
  }
  prepend(environment, "LD_LIBRARY_PATH", folder);
  prepend(environment, "LD_PRELOAD", name);
}

}  // namespace lfalloc::runner
