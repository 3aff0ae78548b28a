// Reads the report of fixtures/plain_c.c.
#pragma once

#include <string>

#include "support/child.hpp"

namespace lfalloc::testing {

inline bool reports(const ChildResult& result, const std::string& fact) {
  return result.succeeded() && result.out.find(fact + "\n") != std::string::npos;
}

}  // namespace lfalloc::testing
