// Quantities as people read them: three significant digits and a unit.
#pragma once

#include <fmt/format.h>

#include <string>

namespace lfalloc::command {

inline std::string three_digits(double value) {
  return fmt::format("{:.{}f}", value, value < 9.995 ? 2 : value < 99.95 ? 1 : 0);
}

inline std::string show_seconds(double seconds) {
  return seconds < 0.9995 ? three_digits(seconds * 1000) + " ms" : three_digits(seconds) + " s";
}

inline std::string show_bytes(double bytes) {
  if (bytes < 1024) return fmt::format("{:.0f} B", bytes);
  for (const char* unit : {" KiB", " MiB", " GiB"}) {
    bytes /= 1024;
    if (bytes < 1024) return three_digits(bytes) + unit;
  }
  return three_digits(bytes / 1024) + " TiB";
}

inline std::string show_count(double count) { return fmt::format("{:.0f}", count); }

}  // namespace lfalloc::command
