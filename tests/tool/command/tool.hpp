#pragma once

#include <string>
#include <vector>

#include "support/catch.hpp"
#include "support/child.hpp"
#include "support/files.hpp"

namespace lfalloc::testing {

inline const std::string kSubject = PROGRAMS "/subject_dynamic";
inline const std::string kStaticSubject = PROGRAMS "/subject_static";
inline const std::string kOwnMallocSubject = PROGRAMS "/subject_own_malloc";
inline const std::string kOtherMallocSubject = PROGRAMS "/subject_other_malloc";
inline const std::string kOtherMalloc = PROGRAMS "/libforwarding_malloc.so";

inline ChildResult tool(std::vector<std::string> words, std::vector<std::string> environment = {}) {
  words.insert(words.begin(), TOOL);
  return run_program(std::move(words), std::move(environment));
}

}  // namespace lfalloc::testing
