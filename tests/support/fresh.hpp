// Runs a function in a new image of this test program. Unlike a forked child, it starts with an
// unused heap and reads its options anew. Link fresh.cpp, as lfalloc_preloaded_suite does.
#pragma once

#include <string>
#include <vector>

#include "support/catch.hpp"
#include "support/child.hpp"

namespace lfalloc::testing {

struct Launch {
  std::vector<std::string> environment{};  // as for run_program
  std::vector<std::string> launcher{};     // a command to run the program under
  bool before_constructors = false;        // so that the body makes the process's first call
};

// The body cannot capture, since it crosses an exec. It asserts with EXPECT.
ChildResult run_fresh(void (*body)(size_t), size_t argument, const Launch& launch = {});
ChildResult run_fresh(void (*body)(), const Launch& launch = {});

// The path of the preloaded library.
inline std::string preloaded_library() {
  const char* path = std::getenv("LD_PRELOAD");
  REQUIRE(path != nullptr);
  return path;
}

inline void check_quiet_success(const ChildResult& result) {
  INFO(result);
  CHECK((result.succeeded() && result.err.empty()));
}

}  // namespace lfalloc::testing
