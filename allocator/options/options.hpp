// The LFALLOC_* environment variables.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc {

enum class HugePages : std::uint8_t { kAuto, kOn, kOff };
enum class StatsFormat : std::uint8_t { kOff, kText, kJson, kPrometheus };
enum class Guarding : std::uint8_t { kOff, kSamples, kAll };
enum class GuardSide : std::uint8_t { kAuto, kEnd, kStart };

inline constexpr std::size_t kAutomatic = SIZE_MAX;
inline constexpr std::size_t kEverything = kAutomatic - 1;

// Threads that race to load the options store the same values, so none waits for another.
struct alignas(kCacheLine) Options {
  Atomic<bool> loaded{false};
  Atomic<bool> thread_cache{true};
  Atomic<bool> verbose{false};
  Atomic<bool> background_purge{false};
  // It reads files for that, so only if the user has mentioned the container.
  Atomic<bool> purger_watches_container{false};
  // No child gets one.
  Atomic<bool> purger_is_local{false};
  // Only the checked library reads it.
  Atomic<bool> poison{true};
  Atomic<HugePages> huge_pages{HugePages::kAuto};
  // In bytes; 0 is none.
  Atomic<std::size_t> limit{0};
  Atomic<std::size_t> reserve{0};
  // In bytes, or kAutomatic.
  Atomic<std::size_t> retain{kAutomatic};
  Atomic<std::size_t> ceiling{kAutomatic};
  Atomic<StatsFormat> stats{StatsFormat::kOff};
  Atomic<int> profile_signal{0};
  // The variable's value, in the environment; null while profiling is off.
  Atomic<const char*> profile{nullptr};
  Atomic<std::size_t> profile_interval{512 * kKiB};
  Atomic<Guarding> guard{Guarding::kOff};
  Atomic<GuardSide> guard_side{GuardSide::kAuto};
  // In allocations; 0 leaves the pace to the clock.
  Atomic<std::size_t> guard_interval{0};
  // As `profile`.
  Atomic<const char*> guard_report{nullptr};
};

inline constinit Options g_options;

// Reads `environment` unless the options are loaded already. A null one leaves that for later.
void load_options(char** environment);
void load_options_from_environ();

// The defaults apply to a call that comes before libc has set up the environment.
inline const Options& options() {
  if (!g_options.loaded.load(kAcquire)) [[unlikely]] {
    load_options_from_environ();
  }
  return g_options;
}

}  // namespace lfalloc
