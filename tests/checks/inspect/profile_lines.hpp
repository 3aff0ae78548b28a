// The calling process's heap profile, as written: samples, not yet scaled up.
#pragma once

#include <sys/mman.h>

#include <cstdio>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include <lfalloc/lfalloc.h>

#include "support/expect.hpp"

namespace lfalloc::testing {

struct ProfileLine {
  size_t live_blocks = 0;
  size_t live_bytes = 0;
  size_t blocks = 0;
  size_t bytes = 0;
  std::vector<std::uintptr_t> stack;
};

// The first line is the total.
inline std::vector<ProfileLine> read_profile(const char* path) {
  std::ifstream file(path);
  std::string text;
  EXPECT(file >> text && text == "heap" && file >> text);
  std::vector<ProfileLine> lines;
  while (std::getline(file, text) && !text.empty()) {
    ProfileLine& line = lines.emplace_back();
    EXPECT(std::sscanf(text.c_str(), "%zu: %zu [%zu: %zu]", &line.live_blocks, &line.live_bytes,
                       &line.blocks, &line.bytes) == 4);
    std::istringstream addresses(text.substr(text.find('@') + 1));
    for (std::uintptr_t address = 0; addresses >> std::hex >> address;)
      line.stack.push_back(address);
  }
  EXPECT(file >> text && text == "MAPPED_LIBRARIES:");
  return lines;
}

// Nothing is allocated before the profile is written.
inline std::vector<ProfileLine> current_profile() {
  const int file = memfd_create("profile", MFD_CLOEXEC);
  char path[32];
  std::snprintf(path, sizeof path, "/proc/self/fd/%d", file);
  EXPECT(lfalloc_profile_write(path) == 0);
  std::vector<ProfileLine> lines = read_profile(path);
  close(file);
  return lines;
}

// Each bit of `path` chooses a call site, so every path is a different stack.
[[gnu::noinline]] inline void allocate_by_path(size_t path) {
  if (path == 1) return std::free(std::malloc(100));
  if (path % 2 == 0) {
    allocate_by_path(path / 2);
    asm volatile("nop");
  } else {
    allocate_by_path(path / 2);
    asm volatile("nop\n\tnop");
  }
}

}  // namespace lfalloc::testing
