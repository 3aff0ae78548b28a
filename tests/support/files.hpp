// Temporary files, and questions about text.
#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>

#include "support/child.hpp"

namespace lfalloc::testing {

// Removed with its contents at the end of the scope.
class TemporaryFolder {
 public:
  TemporaryFolder() : path_(std::filesystem::temp_directory_path() / "lfalloc-test-XXXXXX") {
    detail::or_throw(mkdtemp(path_.data()) != nullptr ? 0 : -1, "mkdtemp");
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  [[nodiscard]] const std::string& path() const { return path_; }
  std::string operator/(const std::string& name) const { return path_ + '/' + name; }

  // The paths of its entries, sorted.
  [[nodiscard]] std::vector<std::string> files() const {
    std::vector<std::string> found;
    for (const auto& entry : std::filesystem::directory_iterator(path_)) {
      found.push_back(entry.path());
    }
    std::sort(found.begin(), found.end());
    return found;
  }

 private:
  std::string path_;
};

inline std::string read_file(const std::string& path) {
  std::ostringstream text;
  text << std::ifstream(path).rdbuf();
  return text.str();
}

inline bool contains(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

// What jq makes of a JSON text, without the final newline; its complaint if the text is not JSON.
inline std::string jq(const std::string& json, const std::string& filter) {
  const ChildResult result =
      run_program({"jq", "-cnr", "--argjson", "in", json, "$in | " + filter});
  return result.succeeded() ? result.out.substr(0, result.out.size() - 1) : result.err;
}

}  // namespace lfalloc::testing
