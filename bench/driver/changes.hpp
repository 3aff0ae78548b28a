// What separates two builds of lfalloc, and what is only noise.
#pragma once

#include "tables.hpp"

namespace bench {

struct Changes {
  Table table;
  bool is_anything_worse;
};

// The figures in which the subject differs from that contender by more than the noise.
Changes changes_since(const Results& results, size_t contender);

// How far each measure of the real programs is from the subject's, for a copy of the subject.
Table resolution(const Results& results, size_t copy);

}  // namespace bench
