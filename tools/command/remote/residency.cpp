#include "command/remote/residency.hpp"

#include <algorithm>
#include <cinttypes>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <sstream>
#include <string>
#include <string_view>
#include <utility>

namespace lfalloc::command {
namespace {

struct MappingSizes {
  std::uintptr_t start = 0;
  std::uintptr_t end = 0;
  double rss = 0;
  double pss = 0;
  double anonymous = 0;
  double swap = 0;
  double swap_pss = 0;
};

// The kernel merges a mapping of the heap's only with one that has the same flags, among which is
// a choice on huge pages if it knows them.
double share_in_heap(const MappingSizes& mapping, std::string_view flags,
                     const std::map<std::uintptr_t, std::uintptr_t>& heap) {
  std::uintptr_t inside = 0;
  for (auto range = heap.upper_bound(mapping.start);
       range != heap.end() && range->second < mapping.end; ++range) {
    inside += std::min(range->first, mapping.end) - std::max(range->second, mapping.start);
  }
  const bool has_choice = flags.find(" nh") != flags.npos || flags.find(" hg") != flags.npos;
  if (inside == 0 || has_choice) return inside != 0 ? 1 : 0;
  return std::min(1.0,
                  static_cast<double>(inside) / static_cast<double>(mapping.end - mapping.start));
}

Residency divide(double resident, double anonymous, double in_heap, double swapped) {
  const auto bytes = [](double kibibytes) { return static_cast<std::size_t>(kibibytes * 1024); };
  const std::size_t heap = bytes(anonymous * in_heap);
  return {bytes(resident), heap, bytes(anonymous) - heap, bytes(resident) - bytes(anonymous),
          bytes(swapped)};
}

}  // namespace

Residency& Residency::operator+=(const Residency& more) {
  resident += more.resident;
  heap += more.heap;
  other += more.other;
  files += more.files;
  swapped += more.swapped;
  return *this;
}

Footprint measure_footprint(const std::string& smaps,
                            const std::map<std::uintptr_t, std::uintptr_t>& heap) {
  static constexpr std::pair<std::string_view, double MappingSizes::*> kFields[] = {
      {"Rss:", &MappingSizes::rss},
      {"Pss:", &MappingSizes::pss},
      {"Anonymous:", &MappingSizes::anonymous},
      {"Swap:", &MappingSizes::swap},
      {"SwapPss:", &MappingSizes::swap_pss}};
  Footprint footprint;
  MappingSizes mapping;
  std::istringstream lines(smaps);
  for (std::string line; std::getline(lines, line);) {
    if (mapping.end == 0)
      std::sscanf(line.c_str(), "%" SCNxPTR "-%" SCNxPTR, &mapping.start, &mapping.end);
    for (const auto& [name, field] : kFields) {
      if (line.starts_with(name)) mapping.*field = std::atof(&line[name.size()]);
    }
    // The last line of each mapping.
    if (!line.starts_with("VmFlags:")) continue;
    const double anonymous = std::min(mapping.anonymous, mapping.rss);
    const double in_heap = share_in_heap(mapping, line, heap);
    footprint.whole += divide(mapping.rss, anonymous, in_heap, mapping.swap);
    footprint.share += divide(mapping.pss, mapping.pss * (anonymous / std::max(mapping.rss, 1.0)),
                              in_heap, mapping.swap_pss);
    mapping = {};
  }
  return footprint;
}

}  // namespace lfalloc::command
