// Tells the sites that leak from those whose blocks turn over, by watching their live samples.
//
// Only blocks that were allocated during the watch are sampled, so a cache seems to grow until it
// has turned over. Three things tell it from a leak: its growth slows, more and more of its blocks
// are freed, and the heap's exact figures for blocks of that size do not grow with it.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace lfalloc::command {

// Of the samples of one stack, in one doubling of the size.
struct SiteCount {
  float live_blocks = 0;
  float live_bytes = 0;  // scaled up
  std::uint32_t allocations = 0;
};

// By the highest bit of a block's size.
using BytesBySize = std::array<double, 64>;

struct Observation {
  double seconds = 0;
  std::vector<SiteCount> sites;  // by number
  BytesBySize heap{};            // all its live blocks, sampled or not
};

// What does not change of a site.
struct SiteFacts {
  double block_bytes = 0;
  // The sites of one group are also judged together, in case a leak is spread over many stacks.
  std::size_t group = 0;
};

struct GrowingSite {
  std::size_t number;
  double bytes_an_hour;
};

class GrowthWatch {
 public:
  static constexpr std::size_t kLeastObservations = 10;

  // They come at even steps. Of a long watch only every second one is kept, and so on.
  [[nodiscard]] bool wants_next() { return steps_++ % stride_ == 0; }
  void add(Observation observation);
  [[nodiscard]] const std::vector<Observation>& observations() const { return observations_; }

  // `facts` has an entry for each site. None if there are too few observations.
  [[nodiscard]] std::vector<GrowingSite> growing_sites(const std::vector<SiteFacts>& facts) const;
  // The least and the most that the whole heap's growth may be. It needs as many observations.
  [[nodiscard]] std::pair<double, double> heap_bytes_an_hour() const;

 private:
  std::vector<Observation> observations_;
  std::size_t steps_ = 0;
  std::size_t stride_ = 1;
};

}  // namespace lfalloc::command
