// The places that allocate most, each with its main callers.
#pragma once

#include <map>
#include <string>
#include <utility>
#include <vector>

#include "command/profile/heap_profile.hpp"
#include "command/report/heap_report.hpp"

namespace lfalloc::command {

// Finds the site and its caller in a stack, and judges each frame only once.
class SiteFinder {
 public:
  explicit SiteFinder(const std::vector<Frame>& frames) : frames_(frames), seen_(frames.size()) {}

  // The caller is null if there is none worth showing.
  std::pair<const Frame*, const Frame*> site_of(const FrameList& stack);

 private:
  struct Seen {
    const Frame* place = nullptr;  // one frame for a line of source, in however many programs
    bool is_runtime = false;
  };

  const Seen& see(char32_t number);

  const std::vector<Frame>& frames_;
  std::vector<Seen> seen_;
  std::map<std::string, const Frame*> places_;
};

// A function with its line or its file. It is not yet safe to print.
std::string label(const Frame& frame);

struct RankedSite {
  const Frame* frame;  // in the report
  Amount amount;
  std::vector<RankedSite> callers;
  HeapReport::Trend trend{};  // only in a ranking by steady growth
};

struct SiteRanking {
  Amount total;
  std::vector<RankedSite> sites;  // the largest first; with a base, the largest change
};

SiteRanking rank_sites(const HeapReport& report, const Measure& measure, unsigned count);

// How the whole heap changed in the watch, as a sentence.
std::string describe_watch(const HeapReport& report);

// A ranking for each measure, for the terminal.
std::string top_sites(const HeapReport& report, const std::vector<Measure>& measures,
                      unsigned count);

// Rankings by the bytes held at the peak if the profile has one, by live bytes, and by all bytes.
// The profile's notes are not among them.
std::string top_sites(const HeapProfile& profile, unsigned count);

}  // namespace lfalloc::command
