// The calls that are stepped: one for each path through the allocator.
#pragma once

#include <string_view>
#include <vector>

#include "blocks.hpp"

namespace lfalloc::testing {

struct Call {
  enum Kind { kMalloc, kCalloc, kMemalign, kRealloc, kFree, kPurge, kThreadExit };

  Kind kind;
  size_t size = 0;
  size_t alignment = 0;
  Block block{};  // for realloc and free

  // Nothing but the call, since all of it is stepped.
  [[nodiscard]] void* make() const;
  // Checks the result, and adds it to the live blocks.
  void finish(void* result) const;
  void make_and_finish() const { finish(make()); }
};

// After prepare(), calls from next() are made until one enters the first function of `reaches`.
// That one is stepped, and must enter the others as well. So no scenario knows a tuning constant,
// and none can stop testing its path unnoticed.
struct Scenario {
  const char* name;
  size_t size;  // what an intruder allocates to get in the way
  void (*prepare)();
  Call (*next)();
  std::vector<std::string_view> reaches;
  bool needs_cache = false;
  std::vector<std::pair<const char*, const char*>> options{};
  // Some paths are only for a call that has lost a race. An intruder gets in just ahead of the
  // first read-modify-write of this function.
  std::string_view raced_in{};
};

// Whether LFALLOC_THREAD_CACHE leaves them on.
bool has_thread_caches();

// Those that exist in this mode, and whose names start with STEPPED_SCENARIOS.
std::vector<Scenario> scenarios();

}  // namespace lfalloc::testing
