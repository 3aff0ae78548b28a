// What the kernel says about this process. Nothing here allocates, so reading a figure does not
// change it.
#pragma once

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>

#include "support/expect.hpp"

namespace lfalloc::testing {

// The number after `field` in a small file under /proc.
inline size_t proc_field(const char* path, const char* field, int base = 10) {
  std::array<char, 8192> text{};
  const int file = open(path, O_RDONLY | O_CLOEXEC);
  EXPECT(file >= 0 && read(file, text.data(), text.size() - 1) > 0);
  close(file);
  const char* found = std::strstr(text.data(), field);
  EXPECT(found != nullptr);
  return std::strtoull(found + std::strlen(field), nullptr, base);
}

// Anonymous memory only, and exact: smaps_rollup walks the page tables, whereas the counters in
// /proc/self/status may lag.
inline size_t resident_bytes() {
  return proc_field("/proc/self/smaps_rollup", "Anonymous:") * 1024;
}
inline size_t peak_resident_bytes() { return proc_field("/proc/self/status", "VmHWM:") * 1024; }
inline size_t mapped_bytes() { return proc_field("/proc/self/status", "VmSize:") * 1024; }
inline size_t thread_count() { return proc_field("/proc/self/status", "Threads:"); }
inline size_t page_size() { return static_cast<size_t>(sysconf(_SC_PAGESIZE)); }

// How far a figure has risen since `before`; 0 if it fell.
inline size_t growth(size_t before, size_t now) { return now > before ? now - before : 0; }

// Of the calling thread.
inline size_t page_faults() {
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return static_cast<size_t>(usage.ru_minflt + usage.ru_majflt);
}

// What vm.max_map_count limits.
inline size_t mapping_count() {
  std::array<char, 4096> text{};
  const int file = open("/proc/self/maps", O_RDONLY | O_CLOEXEC);
  EXPECT(file >= 0);
  size_t lines = 0;
  for (ssize_t count = 0; (count = read(file, text.data(), text.size())) > 0;) {
    lines += static_cast<size_t>(std::count(text.begin(), text.begin() + count, '\n'));
  }
  close(file);
  return lines;
}

}  // namespace lfalloc::testing
