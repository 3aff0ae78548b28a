#include "runner/installation.hpp"

#include <filesystem>
#include <optional>
#include <stdexcept>
#include <string>
#include <system_error>
#include <vector>

namespace lfalloc::runner {
namespace {

namespace fs = std::filesystem;

// Everything is relative to the program, so a tree still works after it is moved.
fs::path find_own_file(const std::string& name, const fs::path& installed_folder) {
  const fs::path here = fs::read_symlink("/proc/self/exe").parent_path();
  const fs::path installed = (here / LFALLOC_BIN_TO_LIB / installed_folder).lexically_normal();
  std::vector<fs::path> folders{here, installed};
  std::error_code error;
  const fs::path build = fs::canonical(LFALLOC_BUILD_DIRECTORY, error);
  if (!error && here.string().starts_with(build.string() + '/')) folders.push_back(build);
  for (const fs::path& folder : folders) {
    // Without the development package, a library has only its versioned name.
    for (const std::string& file : {name, name + ".1"}) {
      if (fs::exists(folder / file, error)) return folder / file;
    }
  }
  throw std::runtime_error("cannot find " + name + " in " + here.string() + " or " +
                           installed.string());
}

}  // namespace

fs::path lfalloc_library() { return find_own_file("liblfalloc.so", "."); }
fs::path hardened_library() { return find_own_file("liblfalloc_hardened.so", "."); }
fs::path checked_library() { return find_own_file("liblfalloc_checked.so", "."); }
fs::path jemalloc_add_on() { return find_own_file("liblfalloc_jemalloc.so.1", "."); }
fs::path measure_program() { return find_own_file("lfalloc-measure", "lfalloc"); }
fs::path probe_library() { return find_own_file("lfalloc-probe.so", "lfalloc"); }

std::optional<fs::path> own_library(const std::string& name) {
  try {
    return find_own_file(name, ".");
  } catch (const std::runtime_error&) {
    return std::nullopt;
  }
}

}  // namespace lfalloc::runner
