// `lfalloc leaks`: watches a running process, and adds what grew to its profile.
#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <numeric>
#include <optional>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "command/commands.hpp"
#include "command/profile/attachment.hpp"
#include "command/profile/growth.hpp"
#include "command/profile/profile_summary.hpp"
#include "command/remote/process_table.hpp"
#include "command/remote/remote_census.hpp"
#include "command/report/top_sites.hpp"
#include "command/support/plain_text.hpp"
#include "command/support/units.hpp"

namespace lfalloc::command {
namespace {

// At this rate sampling takes well under 1% of a processor, and 2% of the allocated bytes get
// hundreds of samples in a minute.
constexpr double kSamplesASecond = 1000;
constexpr std::uint64_t kFirstInterval = 128 * kKiB;
constexpr size_t kMostGrowing = 10'000;

double mean_size(const inspect::Tally& tally) {
  const auto blocks = static_cast<double>(tally.blocks.load());
  return blocks > 0 ? std::max(static_cast<double>(tally.bytes.load()) / blocks, 1.0) : 0;
}

double scaled_bytes(const inspect::Tally& tally, size_t interval) {
  const double size = mean_size(tally);
  return size == 0 ? 0
                   : static_cast<double>(tally.blocks.load()) * size /
                         -std::expm1(-size / static_cast<double>(interval));
}

Observation observe(const ProfileLease::Profile& profile, const Reading& heap, double seconds) {
  Observation observation{.seconds = seconds,
                          .sites = std::vector<SiteCount>(profile.sites.size())};
  for (size_t number = 0; number < observation.sites.size(); ++number) {
    if (const inspect::Site* site = profile.sites.site(number)) {
      observation.sites[number] = {static_cast<float>(site->live.blocks.load()),
                                   static_cast<float>(scaled_bytes(site->live, profile.interval)),
                                   static_cast<std::uint32_t>(site->all.blocks.load())};
    }
  }
  const auto add = [&](size_t size, size_t bytes) {
    observation.heap[highest_bit(std::min(size, slabs::kMostSlabBytes))] +=
        static_cast<double>(bytes);
  };
  for (const lfalloc_class_stats& row : heap.classes)
    add(row.block_bytes, row.block_bytes * row.live_blocks);
  add(slabs::kMostSlabBytes, heap.totals.large_bytes);
  return observation;
}

// The interval that would suit the process, if it is far from the present one. Only a first guess
// may be too long, but a process that gets busy is always spared.
std::optional<std::uint64_t> better_interval(const ProfileLease::Profile& profile, double seconds,
                                             bool is_first_guess) {
  double bytes = 0;
  double samples = 0;
  for (size_t number = 0; number < profile.sites.size(); ++number) {
    const inspect::Site* site = profile.sites.site(number);
    bytes += site != nullptr ? scaled_bytes(site->all, profile.interval) : 0;
    samples += site != nullptr ? static_cast<double>(site->all.blocks.load()) : 0;
  }
  const double ratio = samples / seconds / kSamplesASecond;
  if (ratio < (is_first_guess ? 3 : 20) && (ratio > 0.5 || !is_first_guess)) return std::nullopt;
  const auto interval =
      static_cast<std::uint64_t>(std::clamp(bytes / seconds / kSamplesASecond, 0x1p10, 0x1p30));
  return interval != profile.interval ? std::optional(interval) : std::nullopt;
}

struct Watched {
  GrowthWatch growth;
  std::optional<ProfileLease::Profile> last;
};

Watched watch_growth(Attachment& attachment, const ProfileOptions& options) {
  using WatchTime = Attachment::Clock;
  const bool may_choose = options.interval.empty() && attachment.has_started_profile();
  bool is_first_guess = true;
  Watched watched;
  WatchTime::time_point start = WatchTime::now();
  const auto seconds = [&start] {
    return std::chrono::duration<double>(WatchTime::now() - start).count();
  };
  while (attachment.wait() && seconds() < options.seconds) {
    if (!watched.growth.wants_next()) continue;
    std::optional<ProfileLease::Profile> profile = attachment.read();
    if (!profile) continue;
    if (watched.last && watched.last->session != profile->session) {
      tell_user("somebody has started the profile anew, which ends the watch");
      break;
    }
    if (may_choose && seconds() >= 1) {
      if (const auto interval =
              better_interval(*profile, seconds(), std::exchange(is_first_guess, false))) {
        attachment.restart(*interval);
        watched = {};
        start = WatchTime::now();
        continue;
      }
    }
    try {
      watched.growth.add(
          observe(*profile, take_reading(attachment.process(), LFALLOC_STATS_JSON), seconds()));
      watched.last = std::move(profile);
    } catch (const ProcessGone& gone) {
      tell_user(gone.what());
      break;
    }
  }
  return watched;
}

// Stacks are grouped by their site, as a report has it.
std::vector<SiteFacts> facts_of(const ProfileLease::Profile& sampled,
                                const Attachment& attachment) {
  std::istringstream text(attachment.text_of(sampled));
  HeapProfile profile = parse_heap_profile(text, "");
  profile.stacks.assign(sampled.sites.size(), {});
  std::vector<SiteFacts> facts(sampled.sites.size());
  for (size_t number = 0; number < facts.size(); ++number) {
    const inspect::Site* site = sampled.sites.site(number);
    if (site == nullptr) continue;
    facts[number].block_bytes = mean_size(site->all);
    profile.stacks[number].return_addresses.assign(site->stack().begin(), site->stack().end());
  }
  CodeNames names(Symbolizer(), attachment.code());
  std::vector<std::string> ignored;
  const std::vector<FrameList> stacks = names.name_stacks(profile, ignored);
  SiteFinder finder(names.frames());
  for (size_t number = 0; number < facts.size(); ++number)
    facts[number].group =
        static_cast<size_t>(finder.site_of(stacks[number]).first - names.frames().data());
  return facts;
}

template <class Figure>
std::string describe_history(const GrowthWatch& growth, Figure figure) {
  std::string text;
  for (const Observation& observation : growth.observations())
    text += fmt::format(" {:.0f}", std::max<double>(figure(observation), 0));
  return '[' + text.substr(1) + ']';
}

std::string describe_mismatch(const GrowthWatch& growth, const std::vector<GrowingSite>& growing,
                              const std::vector<SiteFacts>& facts) {
  const auto [least, most] = growth.heap_bytes_an_hour();
  double explained = 0;
  bool is_mixed = false;
  for (const GrowingSite& site : growing) {
    explained += site.bytes_an_hour;
    is_mixed |= facts[site.number].group != facts[growing.front().number].group;
  }
  if (is_mixed && explained > most) {
    return "note: these sites grew more than the heap, so some are only replacing older blocks; "
           "a longer watch tells them apart\n";
  }
  // Less is within what a heap that turns over drifts by.
  const std::vector<Observation>& all = growth.observations();
  const double bytes = std::accumulate(all.back().heap.begin(), all.back().heap.end(), 0.0);
  if (!growing.empty() || least * all.back().seconds / 3600 < bytes / 100) return "";
  return "note: live data grew, but at no steady rate of any site; try a longer watch, or "
         "`lfalloc report --by live`\n";
}

// Lines for the profile's trailer.
std::string describe_growth(const GrowthWatch& growth, const ProfileLease::Profile& last,
                            const Attachment& attachment) {
  const std::vector<Observation>& all = growth.observations();
  std::string lines =
      fmt::format("watched: {:.0f} {}\n", (all.back().seconds - all.front().seconds) * 1000,
                  describe_history(growth, [](const Observation& one) {
                    return std::accumulate(one.heap.begin(), one.heap.end(), 0.0);
                  }));
  const std::vector<SiteFacts> facts = facts_of(last, attachment);
  std::vector<GrowingSite> growing = growth.growing_sites(facts);
  std::ranges::sort(growing, std::greater(),
                    [](const GrowingSite& site) { return std::abs(site.bytes_an_hour); });
  growing.resize(std::min(growing.size(), kMostGrowing));
  lines += describe_mismatch(growth, growing, facts);
  for (const GrowingSite& site : growing) {
    const inspect::Site* record = last.sites.site(site.number);
    if (record == nullptr) continue;
    const auto live = [&site](const Observation& one) {
      return site.number < one.sites.size() ? one.sites[site.number].live_bytes : 0;
    };
    lines += fmt::format("growing: {:.0f} {:.0f} {} @", site.bytes_an_hour,
                         facts[site.number].block_bytes, describe_history(growth, live));
    // As in the profile's other lines, the first address is stepped back into the call.
    std::uintptr_t step_back = 1;
    for (const std::uintptr_t address : record->stack())
      lines += fmt::format(" {:#x}", address - std::exchange(step_back, 0));
    lines += '\n';
  }
  return lines;
}

void warn_of_pymalloc(const RemoteProcess& process) {
  const std::string environment =
      '\0' + read_proc_file(process.folder_of_live_thread() + "/environ");
  if (process.maps().find("python") == std::string::npos ||
      environment.find(std::string(1, '\0') + "PYTHONMALLOC=malloc") != std::string::npos)
    return;
  tell_user(
      "Python's objects of up to 512 bytes are seen only if it is started with "
      "PYTHONMALLOC=malloc");
}

}  // namespace

int leaks(const ProfileOptions& options) {
  const std::filesystem::path prefix = choose_prefix(options.output);
  Attachment attachment(options.pid,
                        options.interval.empty() ? kFirstInterval : interval_in(options.interval));
  const std::string title = attachment.process().title();
  warn_of_pymalloc(attachment.process());
  tell_user(fmt::format("watching {} for {} s; Ctrl-C ends it sooner", title, options.seconds));
  const Watched watched = watch_growth(attachment, options);
  attachment.detach();
  if (!watched.last || watched.growth.observations().size() < GrowthWatch::kLeastObservations) {
    tell_user(watched.last ? "the watch was too short to tell"
                           : "nothing to tell: " + title + " allocated next to nothing");
    return 1;
  }
  std::string text = attachment.text_of(*watched.last);
  add_to_trailer(text, describe_growth(watched.growth, *watched.last, attachment));
  const HeapProfile profile = attachment.save(std::move(text), prefix);
  HeapReport report(attachment.code());
  report.add(profile);
  for (const std::string& note : report.notes()) fmt::print("Note: {}\n", for_terminal(note));
  fmt::print("{}\nPlot and stacks: lfalloc report {} -o leaks.html\n",
             top_sites(report, {kGrowthBytes}, options.top), for_shell(profile.path.string()));
  return 0;
}

}  // namespace lfalloc::command
