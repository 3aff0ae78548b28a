#include "command/profile/growth.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <map>
#include <numeric>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

namespace lfalloc::command {
namespace {

constexpr std::size_t kMostObservations = 160;
// Each tenth of the watch counts by its low point, which passes over bursts and collections. The
// first three are left for the samples to fill up, and the rest makes three spans.
constexpr std::size_t kParts = 10;
constexpr std::array<std::size_t, 4> kMarks = {3, 5, 7, 9};
// In standard deviations. A process has thousands of sites, of which none may pass by chance.
constexpr double kSignificant = 4.5;

constexpr std::size_t kLargeBit = 18;

using Observations = std::vector<Observation>;

// Some sites, taken together.
struct Suspect {
  std::vector<std::size_t> sites;
  std::size_t least_bit = 63;
  std::size_t most_bit = 0;
  // The observations at the low points.
  std::array<std::size_t, kMarks.size()> marks{};
  double bytes_a_second = 0;
  double error = 0;
};

template <class Number>
double sum_at(const Observation& observation, std::span<const std::size_t> sites,
              Number SiteCount::*field) {
  double sum = 0;
  for (const std::size_t site : sites) {
    if (site < observation.sites.size()) sum += observation.sites[site].*field;
  }
  return sum;
}

double rate_of(const Observations& all, std::span<const std::size_t> sites,
               const Suspect& suspect) {
  const Observation& first = all[suspect.marks.front()];
  const Observation& last = all[suspect.marks.back()];
  return (sum_at(last, sites, &SiteCount::live_bytes) -
          sum_at(first, sites, &SiteCount::live_bytes)) /
         (last.seconds - first.seconds);
}

template <class Figure>
std::size_t low_point(const Observations& all, std::size_t part, Figure figure) {
  std::size_t lowest = part * all.size() / kParts;
  for (std::size_t at = lowest; at < (part + 1) * all.size() / kParts; ++at) {
    if (figure(at) < figure(lowest)) lowest = at;
  }
  return lowest;
}

struct Span {
  double growth;
  double allocations;
  // Of the growth, by chance alone: samples come and go at random, but only so many are live.
  double error;
};

// Fills in its marks and rate if it does.
bool grows_steadily(const Observations& all, Suspect& suspect) {
  const auto live = [&](std::size_t at) {
    return sum_at(all[at], suspect.sites, &SiteCount::live_blocks);
  };
  for (std::size_t mark = 0; mark < kMarks.size(); ++mark)
    suspect.marks[mark] = low_point(all, kMarks[mark], live);
  const auto span = [&](std::size_t from, std::size_t to) {
    const auto made = [&](std::size_t mark) {
      return sum_at(all[suspect.marks[mark]], suspect.sites, &SiteCount::allocations);
    };
    const double before = live(suspect.marks[from]);
    const double after = live(suspect.marks[to]);
    const double allocations = std::max(made(to) - made(from), 1.0);
    const double changes = 2 * allocations - (after - before);
    return Span{after - before, allocations,
                std::sqrt(std::max(std::min(changes, before + after), 1.0))};
  };
  const Span whole = span(0, 3);
  if (whole.growth < kSignificant * whole.error) return false;
  const std::array spans = {span(0, 1), span(1, 2), span(2, 3)};
  // The share of its blocks that survives does not change with the load. It falls as a cache fills.
  const double share = whole.growth / whole.allocations;
  for (const Span& part : spans) {
    if (part.growth <= 0 || part.growth < share * part.allocations / 2) return false;
  }
  const double expected = spans[0].growth / spans[0].allocations * spans[2].allocations;
  if (spans[2].growth < 0.8 * expected) return false;
  // A site that frees many of its blocks must still be growing beyond doubt at the end.
  if (share < 0.8 && spans[2].growth < 3 * spans[2].error) return false;
  suspect.bytes_a_second = rate_of(all, suspect.sites, suspect);
  suspect.error = suspect.bytes_a_second * whole.error / whole.growth;
  return suspect.bytes_a_second > 0;
}

// A buffer that grows is one block all along. Each of this size is sampled, so its bytes are exact.
bool swells_steadily(const Observations& all, Suspect& suspect) {
  const auto live = [&](std::size_t at) {
    return sum_at(all[at], suspect.sites, &SiteCount::live_bytes);
  };
  std::size_t rises = 0;
  std::size_t before = suspect.marks.front() = low_point(all, kMarks.front(), live);
  for (std::size_t part = kMarks.front() + 1; part < kParts; ++part) {
    const std::size_t now = suspect.marks.back() = low_point(all, part, live);
    if (live(now) < live(before)) return false;
    rises += live(now) > live(std::exchange(before, now));
  }
  suspect.bytes_a_second = rate_of(all, suspect.sites, suspect);
  // The heap held its earlier self already, which was not sampled.
  suspect.error = suspect.bytes_a_second / 4;
  return rises >= 2;
}

// In bytes a second.
struct Trend {
  double slope;
  // How much of a slope the scatter could hide or feign.
  double doubt;

  [[nodiscard]] double most() const { return 1.5 * (slope + doubt); }
};

// Of the highest line below the heap's live bytes of these sizes, or with `sign` -1 the lowest
// above them. Unlike a line through them, that does not swing with bursts, or a cache's sweeps.
Trend heap_trend(std::span<const Observation> all, const Suspect& suspect, double sign = 1) {
  std::vector<double> bytes;
  for (const Observation& observation : all) {
    bytes.push_back(sign * std::accumulate(&observation.heap[suspect.least_bit],
                                           &observation.heap[suspect.most_bit] + 1, 0.0));
  }
  const double middle = (all[all.size() / 2 - 1].seconds + all[all.size() / 2].seconds) / 2;
  double slope = 0;
  double lowest = HUGE_VAL;
  for (std::size_t left = 0; left < all.size() / 2; ++left) {
    for (std::size_t right = all.size() / 2; right < all.size(); ++right) {
      const double rise = (bytes[right] - bytes[left]) / (all[right].seconds - all[left].seconds);
      const double height = bytes[left] + rise * (middle - all[left].seconds);
      if (height < lowest) std::tie(lowest, slope) = std::pair(height, rise);
    }
  }
  for (std::size_t at = 0; at < all.size(); ++at)
    bytes[at] -= lowest + slope * (all[at].seconds - middle);
  std::ranges::sort(bytes);
  return {sign * slope,
          4 * bytes[2 + bytes.size() / 20] / (all.back().seconds - all.front().seconds)};
}

// A site that grows faster than the heap is only replacing blocks from before the watch. The heap
// may have stopped growing early in it. It may also see just one sweep of a cache, and then only
// the heap's high points give the main sites away.
bool fits_heap(const Observations& all, const Suspect& suspect,
               const std::vector<SiteFacts>& facts) {
  double own = 0;
  double everybody = 0;
  for (std::size_t site = 0; site < std::min(all.back().sites.size(), facts.size()); ++site) {
    everybody += all.back().sites[site].allocations;
    if (facts[site].group == facts[suspect.sites.front()].group)
      own += all.back().sites[site].allocations;
  }
  const std::span late = std::span(all).subspan(kMarks.front() * all.size() / kParts);
  const auto fits = [&](std::span<const Observation> part, double sign) {
    return suspect.bytes_a_second - 3 * suspect.error <= heap_trend(part, suspect, sign).most();
  };
  return fits(all, 1) && (fits(late, 1) || fits(late, -1)) &&
         (4 * own < everybody || fits(all, -1));
}

bool is_borne_out(const Observations& all, const Suspect& suspect,
                  const std::vector<Suspect>& suspects) {
  const Trend trend = heap_trend(all, suspect);
  double alike = 0;
  for (const Suspect& other : suspects) {
    if (other.least_bit <= suspect.most_bit && suspect.least_bit <= other.most_bit)
      alike += other.bytes_a_second;
  }
  return trend.slope > trend.doubt || (trend.slope > 0 && alike <= trend.most());
}

// Rounding may take a block into the next doubling, and the heap counts all large blocks as one
// size.
void note_sizes(Suspect& suspect, const std::vector<SiteFacts>& facts) {
  for (const std::size_t site : suspect.sites) {
    const auto bit =
        static_cast<std::size_t>(std::log2(std::clamp(facts[site].block_bytes, 8.0, 0x1p18)));
    suspect.least_bit = std::min(suspect.least_bit, bit);
    suspect.most_bit = std::max(suspect.most_bit, std::min(bit + 1, kLargeBit));
  }
}

}  // namespace

void GrowthWatch::add(Observation observation) {
  observations_.push_back(std::move(observation));
  if (observations_.size() <= kMostObservations) return;
  for (std::size_t at = 2; at < observations_.size(); at += 2)
    observations_[at / 2] = std::move(observations_[at]);
  observations_.resize(kMostObservations / 2 + 1);
  stride_ *= 2;
}

std::vector<GrowingSite> GrowthWatch::growing_sites(const std::vector<SiteFacts>& facts) const {
  if (observations_.size() < kLeastObservations) return {};
  std::vector<Suspect> suspects;
  const auto suspect = [&](std::vector<std::size_t> sites,
                           decltype(&grows_steadily) test = grows_steadily) {
    Suspect candidate{.sites = std::move(sites)};
    if (!test(observations_, candidate)) return false;
    note_sizes(candidate, facts);
    if (fits_heap(observations_, candidate, facts)) suspects.push_back(std::move(candidate));
    return true;
  };
  // Those that have lost no sample are apart, since many others would drown them.
  std::map<std::pair<std::size_t, bool>, std::vector<std::size_t>> pools;
  std::map<std::size_t, std::vector<std::size_t>> buffers;
  const std::vector<SiteCount>& last = observations_.back().sites;
  for (std::size_t site = 0; site < std::min(last.size(), facts.size()); ++site) {
    const double live = last[site].live_blocks;
    if (last[site].allocations == 0 || (live >= kSignificant * kSignificant && suspect({site})))
      continue;
    if (facts[site].block_bytes >= 1 << kLargeBit) {
      buffers[facts[site].group].push_back(site);
      continue;
    }
    pools[{facts[site].group, live >= 3 && live + 1 >= last[site].allocations}].push_back(site);
  }
  for (auto& [key, sites] : pools) suspect(std::move(sites));
  for (const auto& [group, sites] : buffers) {
    if (!suspect(sites)) suspect(sites, swells_steadily);
  }

  std::vector<GrowingSite> growing;
  for (const Suspect& candidate : suspects) {
    if (!is_borne_out(observations_, candidate, suspects)) continue;
    for (const std::size_t& site : candidate.sites) {
      const double rate = rate_of(observations_, {&site, 1}, candidate);
      if (rate != 0) growing.push_back({site, rate * 3600});
    }
  }
  return growing;
}

std::pair<double, double> GrowthWatch::heap_bytes_an_hour() const {
  const Suspect everything{.sites = {}, .least_bit = 0, .most_bit = kLargeBit};
  const Trend low = heap_trend(observations_, everything);
  const Trend high = heap_trend(observations_, everything, -1);
  return {(std::min(low.slope, high.slope) - low.doubt) * 3600, low.most() * 3600};
}

}  // namespace lfalloc::command
