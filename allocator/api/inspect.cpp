// The calls of <lfalloc/lfalloc.h> for statistics and profiles.
#include <cerrno>

#include <lfalloc/lfalloc.h>

#include "debug/inspect/census_text.hpp"
#include "debug/inspect/profile_file.hpp"
#include "debug/inspect/sampler.hpp"
#include "debug/observer.hpp"

namespace inspect = lfalloc::inspect;

size_t lfalloc_stats_read(lfalloc_stats* totals, lfalloc_class_stats* classes,
                          size_t count) noexcept {
  const inspect::Census census;
  if (totals != nullptr) *totals = census.totals();
  return census.list_classes({classes, classes != nullptr ? count : 0});
}

size_t lfalloc_stats_format(char* buffer, size_t size, int format) noexcept {
  inspect::Writer out({buffer, buffer != nullptr ? size : 0});
  inspect::describe_statistics(format, out);
  out.terminate();
  return out.length();
}

int lfalloc_stats_write(int descriptor, int format) noexcept {
  std::array<char, 512> buffer;
  inspect::Writer out(buffer, descriptor);
  return inspect::describe_statistics(format, out) ? out.flush() : EINVAL;
}

int lfalloc_profile_write(const char* path) noexcept {
  if (inspect::profile_state().interval == 0) return ENOTSUP;
  return inspect::write_profile(path);
}

int lfalloc_profile_start(size_t interval) noexcept {
  if (interval > inspect::kMostInterval) return EINVAL;
  const bool started = inspect::start_sampling(interval);
  lfalloc::debug::follow_profile_switch();
  return started ? 0 : EALREADY;
}

int lfalloc_profile_stop() noexcept {
  const bool stopped = inspect::stop_sampling();
  lfalloc::debug::follow_profile_switch();
  return stopped ? 0 : EALREADY;
}
