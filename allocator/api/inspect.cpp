// The calls of <lfalloc/lfalloc.h> for statistics and profiles.
#include <lfalloc/lfalloc.h>

#include <cerrno>

#include "inspect/census_text.hpp"
#include "inspect/profile_file.hpp"
#include "platform/options.hpp"

namespace inspect = lfalloc::inspect;

size_t lfalloc_stats_read(lfalloc_stats* totals, lfalloc_class_stats* classes,
                          size_t count) noexcept {
  namespace slabs = lfalloc::slabs;
  // Programs have sized their arrays by this, so unused classes are listed only to make it up.
  constexpr size_t kUsualRows = slabs::step_for(slabs::kMostSlabBytes);
  const inspect::Census census;
  if (totals != nullptr) *totals = census.totals();
  const auto is_used = [&](size_t size_class) { return census.of_class(size_class).slabs != 0; };
  size_t spare_rows = lfalloc::excess(
      kUsualRows, static_cast<size_t>(std::ranges::count_if(slabs::kClassesBySize, is_used)));
  size_t rows = 0;
  for (const size_t size_class : slabs::kClassesBySize) {
    if (!is_used(size_class)) {
      const size_t least = slabs::kTooShort[size_class] + 1;
      if (spare_rows == 0 || slabs::class_for(least) != size_class) continue;
      --spare_rows;
    }
    if (classes != nullptr && rows < count) classes[rows] = census.of_class(size_class);
    ++rows;
  }
  return rows;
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
  if (lfalloc::options().profile.load(lfalloc::kRelaxed) == nullptr) return ENOTSUP;
  return inspect::write_profile(path);
}
