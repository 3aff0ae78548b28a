// The calls that are stepped: one for each path through the allocator.
#pragma once

#include <string_view>
#include <vector>

#include "blocks.hpp"
#include "kernel.hpp"

namespace lfalloc::testing {

struct Call {
  enum Kind {
    kMalloc,
    kCalloc,
    kMemalign,
    kRealloc,
    kFree,
    kPurge,
    kThreadExit,
    kStartUp,
    kWarmReserve,
    kWriteProfile,
    kDumpProfile,
    kFault,
    kShutDown,
    kCreateHeap,
    kDestroyHeap,
    kSetLimit
  };

  Kind kind;
  size_t size = 0;
  size_t alignment = 0;
  Block block{};  // for realloc and free
  long refused = kNoSystemCall;
  lfalloc_heap* heap = nullptr;  // to be destroyed

  [[nodiscard]] bool writes_files() const { return kind == kWriteProfile || kind == kDumpProfile; }
  // Nothing but the call, since all of it is stepped.
  [[nodiscard]] void* make() const;
  // Checks the result, and adds it to the live blocks.
  void finish(void* result) const;
  void make_and_finish() const { finish(make()); }

 private:
  [[nodiscard]] void* enter_library() const;
};

// What a scenario needs. With kUnstarted the library's constructors have not run.
inline constexpr unsigned kAnyMode = 0;
inline constexpr unsigned kCached = 1;
inline constexpr unsigned kUnstarted = 2;

// Some paths are only for a call that has lost a race.
struct Race {
  // The winner gets in just ahead of the first update in these functions and files.
  std::string_view at{};
  // Null stands for disturb().
  void (*winner)() = nullptr;
};

// After prepare(), calls from next() are made until one enters the first function of `reaches`.
// That one is stepped, and must enter the others as well. So no scenario knows a tuning constant,
// and none can stop testing its path unnoticed.
struct Scenario {
  using Options = std::vector<std::pair<const char*, const char*>>;

  const char* name;
  size_t size;  // what an intruder allocates to get in the way
  void (*prepare)();
  Call (*next)();
  std::vector<std::string_view> reaches;
  unsigned needs = kAnyMode;
  Options options{};
  Race race{};
  Race second_race{};

  [[nodiscard]] bool needs_cache() const { return (needs & kCached) != 0; }
};

// Whether LFALLOC_THREAD_CACHE leaves them on.
bool has_thread_caches();

std::vector<Scenario> slab_scenarios();
std::vector<Scenario> gap_scenarios();
std::vector<Scenario> cache_scenarios();
std::vector<Scenario> theft_scenarios();
std::vector<Scenario> page_scenarios();
std::vector<Scenario> thread_scenarios();
std::vector<Scenario> heap_scenarios();
std::vector<Scenario> pool_scenarios();
std::vector<Scenario> profile_scenarios();
std::vector<Scenario> guard_scenarios();
std::vector<Scenario> all_scenarios();
// In CI the ways to interrupt a call share the scenarios out. STEPPING_ALL gives each all of them.
std::vector<Scenario> share_of_scenarios(size_t share, size_t shares);

// Those that exist in this mode, and that STEPPED_SCENARIOS selects.
std::vector<Scenario> asked_for(std::vector<Scenario> scenarios);
bool are_all_asked_for();

}  // namespace lfalloc::testing
