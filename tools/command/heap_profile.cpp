#include "command/heap_profile.hpp"

#include <cmath>
#include <cstdio>
#include <fstream>
#include <sstream>

#include "command/plain_text.hpp"

namespace lfalloc::command {
namespace {

// A block of s bytes is sampled with probability 1 - exp(-s / interval).
double scale_up(double blocks, double bytes, double interval) {
  return blocks > 0 && bytes > 0 ? bytes / -std::expm1(-bytes / blocks / interval) : 0;
}

void read_stack(const std::string& line, HeapProfile& profile) {
  double live_blocks = 0;
  double live_bytes = 0;
  double blocks = 0;
  double bytes = 0;
  int end = 0;
  std::sscanf(line.c_str(), "%lf: %lf [%lf: %lf] @%n", &live_blocks, &live_bytes, &blocks, &bytes,
              &end);
  if (end == 0) return;
  HeapProfile::Stack stack{scale_up(live_blocks, live_bytes, profile.interval),
                           scale_up(blocks, bytes, profile.interval),
                           {}};
  std::istringstream addresses(line.c_str() + end);
  for (std::uint64_t address = 0; addresses >> std::hex >> address;) {
    stack.return_addresses.push_back(address);
  }
  profile.stacks.push_back(std::move(stack));
}

}  // namespace

double HeapProfile::total(double Stack::*figure) const {
  double sum = 0;
  for (const Stack& stack : stacks) sum += stack.*figure;
  return sum;
}

HeapProfile read_heap_profile(const std::filesystem::path& path) {
  HeapProfile profile;
  profile.path = path;
  std::ifstream file(path);
  std::string line;
  std::getline(file, line);
  if (std::sscanf(line.c_str(), "heap profile: %*[^@]@ heap_v2/%lf", &profile.interval) != 1) {
    throw std::runtime_error("cannot read " + for_terminal(path.string()) + " as a heap profile");
  }
  while (std::getline(file, line) && line != "MAPPED_LIBRARIES:") read_stack(line, profile);
  while (std::getline(file, line)) {
    if (auto mapping = parse_code_mapping(line)) profile.code.push_back(std::move(*mapping));
  }
  return profile;
}

}  // namespace lfalloc::command
