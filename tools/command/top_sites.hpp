// The places that allocate most, each with its main callers.
#pragma once

#include <string>
#include <vector>

#include "command/heap_profile.hpp"
#include "command/heap_report.hpp"

namespace lfalloc::command {

struct RankedSite {
  const Frame* frame;  // in the report
  Amount amount;
  std::vector<RankedSite> callers;
};

struct SiteRanking {
  Amount total;
  std::vector<RankedSite> sites;  // the largest first; with a base, the largest change
};

SiteRanking rank_sites(const HeapReport& report, const Measure& measure, unsigned count);

// A ranking for each measure, for the terminal.
std::string top_sites(const HeapReport& report, const std::vector<Measure>& measures,
                      unsigned count);

// Rankings by the bytes held at the peak if the profile has one, by live bytes, and by all bytes.
// The profile's notes are not among them.
std::string top_sites(const HeapProfile& profile, unsigned count);

}  // namespace lfalloc::command
