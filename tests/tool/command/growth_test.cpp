// Which sites count as leaks, on simulated services with the sampling that a real watch has.
#include "command/profile/growth.hpp"

#include <cmath>
#include <functional>
#include <map>
#include <random>
#include <set>

#include "support/catch.hpp"

namespace {

using namespace lfalloc::command;

constexpr double kWatchSeconds = 50;
constexpr double kStep = 0.25;
constexpr double kBytesASample = 10'000;

struct Source {
  double samples_a_second;
  // How long a block that is allocated at this time lives.
  std::function<double(std::mt19937&, double)> lifetime;
  // Otherwise its blocks take the place of older ones, and the heap stays as it is.
  double share_that_adds = 0;
  double block_bytes = 2000;
  std::size_t group = 0;
  // Unless 0, the older blocks go only once in so many seconds.
  double sweep_seconds = 0;
  // For so long its blocks all add to the heap.
  double filling_seconds = 0;
};

Source leak(double rate, std::size_t group = 1) {
  return {rate, [](std::mt19937&, double) { return HUGE_VAL; }, 1, 2000, group};
}
Source queue_cache(double rate, double seconds) {
  return {rate, [=](std::mt19937&, double) { return seconds; }};
}
Source random_cache(double rate, double seconds) {
  return {rate, [=](std::mt19937& random, double) {
            return std::exponential_distribution(1 / seconds)(random);
          }};
}
Source batches(double rate, double period) {
  return {rate, [=](std::mt19937&, double now) { return period - std::fmod(now, period); }};
}

// The bytes an hour of each site that is accused. `noise` is the scatter of the heap's exact size.
std::map<std::size_t, double> accused(const std::vector<Source>& sources, unsigned seed,
                                      double noise = 1e5, double final_load = 1) {
  std::mt19937 random(seed);
  GrowthWatch watch;
  std::vector<std::multiset<double>> deaths(sources.size());
  std::vector<SiteCount> counts(sources.size());
  double added = 0;
  for (int step = 1; step * kStep <= kWatchSeconds; ++step) {
    const double now = step * kStep;
    const double load = std::lerp(1, final_load, now / kWatchSeconds);
    for (std::size_t site = 0; site < sources.size(); ++site) {
      const double mean = sources[site].samples_a_second * kStep * load;
      for (int left = std::poisson_distribution(mean)(random); left != 0;
           --left, ++counts[site].allocations)
        deaths[site].insert(now + sources[site].lifetime(random, now));
      deaths[site].erase(deaths[site].begin(), deaths[site].upper_bound(now));
      counts[site].live_blocks = static_cast<float>(deaths[site].size());
      counts[site].live_bytes = static_cast<float>(counts[site].live_blocks * kBytesASample);
      added += mean * kBytesASample * sources[site].share_that_adds;
    }
    Observation observation{.seconds = now, .sites = counts};
    observation.heap[11] = 2e8 + added + std::normal_distribution(0.0, noise)(random);
    for (const Source& source : sources) {
      observation.heap[11] +=
          std::min(now, source.filling_seconds) * 2 * source.samples_a_second * kBytesASample;
      if (source.sweep_seconds == 0) continue;
      observation.heap[11] +=
          std::fmod(now + seed, source.sweep_seconds) * source.samples_a_second * kBytesASample;
    }
    if (watch.wants_next()) watch.add(std::move(observation));
  }
  std::vector<SiteFacts> facts;
  facts.reserve(sources.size());
  for (const Source& source : sources) facts.push_back({source.block_bytes, source.group});
  std::map<std::size_t, double> rates;
  for (const GrowingSite& site : watch.growing_sites(facts))
    rates[site.number] = site.bytes_an_hour;
  return rates;
}

Source cache_of_kind(int kind) {
  const std::array seconds = {1.0, 8.0, 15.0, 25.0, 40.0, 70.0, 400.0};
  const double time = seconds[static_cast<std::size_t>(kind) % seconds.size()];
  return kind < 7    ? queue_cache(980, time)
         : kind < 14 ? random_cache(980, time)
                     : batches(980, time / 4);
}

}  // namespace

TEST_CASE("a leak of 2% is the only site accused, however fast a cache turns over beside it") {
  const int kind = GENERATE(range(0, 19));
  const double final_load = GENERATE(1, 0.5);
  CAPTURE(kind, final_load);
  const auto rates =
      accused({cache_of_kind(kind), leak(20)}, static_cast<unsigned>(kind), 1e5, final_load);
  REQUIRE((rates.size() == 1 && rates.contains(1)));
  CHECK(rates.at(1) ==
        Approx(20 * kBytesASample * 3600 * std::lerp(1, final_load, 0.6)).epsilon(0.2));
}

TEST_CASE("no site is accused when nothing leaks, even among hundreds") {
  const int kind = GENERATE(range(0, 19));
  CAPTURE(kind);
  CHECK(accused({cache_of_kind(kind)}, static_cast<unsigned>(kind)).empty());
  std::vector<Source> many(200, cache_of_kind(kind));
  for (std::size_t site = 0; site < many.size(); ++site) {
    many[site].samples_a_second /= 200;
    many[site].group = site / 4;
  }
  CHECK(accused(many, static_cast<unsigned>(kind)).empty());
}

TEST_CASE("a cache that evicts in sweeps is not accused, and does not hide a leak") {
  const unsigned seed = GENERATE(0U, 3U, 7U, 18U);
  Source cache = queue_cache(980, 400);
  cache.sweep_seconds = GENERATE(5, 10, 20, 30, 40);
  CAPTURE(seed, cache.sweep_seconds);
  CHECK(accused({cache}, seed).empty());
  if (cache.sweep_seconds > 20) return;
  const auto rates = accused({cache, leak(20)}, seed);
  CHECK((rates.size() == 1 && rates.contains(1)));
}

TEST_CASE("a cache that becomes full early in the watch is not accused") {
  Source cache = queue_cache(980, 400);
  cache.filling_seconds = 14;
  CHECK(accused({cache}, 1).empty());
}

TEST_CASE("a buffer is accused if it keeps growing, and not if it only varies") {
  const bool grows = GENERATE(true, false);
  GrowthWatch watch;
  for (std::uint32_t step = 1; step <= 150; ++step) {
    const double bytes = 8e6 * std::pow(1.125, grows ? step / 20 : step / 20 % 3);
    Observation observation{.seconds = step * kStep,
                            .sites = {{1, static_cast<float>(bytes), step / 20}}};
    observation.heap[18] = bytes;
    watch.add(std::move(observation));
  }
  CHECK(watch.growing_sites({{1e7, 0}}).size() == (grows ? 1 : 0));
}

TEST_CASE("a cache whose growth slows is not accused, even if the heap's size says nothing") {
  const unsigned seed = GENERATE(range(0U, 10U));
  const double seconds = GENERATE(10, 15, 25, 50);
  CAPTURE(seed, seconds);
  CHECK(accused({random_cache(400, seconds)}, seed, 1e8).empty());
}

TEST_CASE(
    "a leak is found where it is spread over many stacks, or shares one with short-lived blocks") {
  std::vector<Source> spread(300, leak(0.06));
  spread.push_back(queue_cache(980, 30));
  const auto rates = accused(spread, 1);
  CHECK((rates.size() > 200 && !rates.contains(300)));

  const Source sometimes{
      1000, [](std::mt19937& random, double) { return random() % 50 == 0 ? HUGE_VAL : 0.3; }, 0.02};
  CHECK(accused({sometimes}, 1).size() == 1);
}
