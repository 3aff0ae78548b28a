// A profile's records, as they lie in the process and in its samples file. The lfalloc command
// reads both, so a change here is a new version of that file.
#pragma once

#include <array>
#include <span>
#include <string_view>

#include "core/platform/base.hpp"

namespace lfalloc::inspect {

inline constexpr std::size_t kMostFrames = 64;

// Signed, because a race with a restart can take away a sample that was never counted.
struct Tally {
  Atomic<std::int64_t> blocks;
  Atomic<std::int64_t> bytes;
};

// A profile's readers scale each line up by its mean block size, which is right only if its blocks
// are of like size. So a stack has a site for each power of two.
//
// The peaks are numbered. A site that has not changed since the latest still holds what it held
// then, and the first change saves that. So a peak costs nothing for each site.
//
// A site is never freed. Its counters are relaxed, and the rest is fixed before `depth` is set.
struct Site {
  Tally live;
  Tally all;
  Tally saved;
  Atomic<std::uint64_t> saved_at_peak;
  Site* next_in_bucket;
  std::uint64_t hash;
  std::uint32_t number;
  Atomic<std::uint32_t> depth;
  std::array<std::uintptr_t, kMostFrames> addresses;

  [[nodiscard]] std::span<const std::uintptr_t> stack() const {
    return {addresses.data(), std::min<std::size_t>(depth.load(kAcquire), kMostFrames)};
  }
  [[nodiscard]] const Tally& at_peak(std::uint64_t peak) const {
    return saved_at_peak.load(kRelaxed) >= peak ? saved : live;
  }
};
static_assert(sizeof(Site) == 592);

inline constexpr unsigned kSiteNumberBits = 17;
inline constexpr std::size_t kMostSites = std::size_t{1} << kSiteNumberBits;
inline constexpr std::size_t kSegmentBytes = 256 * kKiB;
inline constexpr std::size_t kSitesPerSegment = kSegmentBytes / sizeof(Site);
inline constexpr std::size_t kSegments = kMostSites / kSitesPerSegment + 1;
using Segment = std::array<Site, kSitesPerSegment>;

struct ProfileTotals {
  Atomic<std::uint64_t> interval;
  Atomic<std::uint64_t> sites;
  Atomic<std::uint64_t> latest_peak;
};

// A program or library that some stack has a frame in. It is fixed before `address` is set.
struct Build {
  // Where it starts and ends.
  Atomic<std::uintptr_t> address;
  std::uintptr_t end;
  // How far the object lies from its addresses as linked.
  std::uintptr_t bias;
  // The first byte is the length of the rest, which is 0 if the object has no build ID.
  std::array<std::uint8_t, 48> id;
};
inline constexpr std::size_t kMostBuilds = 1024;

// The start of the table in the process.
struct SiteIndex {
  ProfileTotals totals;
  std::array<Atomic<Segment*>, kSegments> segments;
  Atomic<std::size_t> build_count;
  std::array<Build, kMostBuilds> builds;

  [[nodiscard]] std::span<const Build> known_builds() const {
    return {builds.data(), std::min(build_count.load(kRelaxed), kMostBuilds)};
  }
};

// A samples file is this, and then the segments, each padded to kSegmentBytes.
struct SamplesHeader {
  static constexpr std::string_view kMagic = "lfalloc samples 1\n";
  static constexpr std::size_t kBytes = 128 * kKiB;

  std::array<char, 24> magic;
  std::uint64_t process;
  ProfileTotals totals;
  // Not 0 if the file could not grow, so that some sites are missing.
  Atomic<std::uint64_t> is_incomplete;
  // The lines of /proc/PID/maps that have code. One that was never finished leaves zeros. Among
  // them are a profile's "build:" lines, each with a zero before its line feed.
  Atomic<std::uint64_t> map_bytes;
  std::array<char, kBytes - 72> map;
};
static_assert(sizeof(SamplesHeader) == SamplesHeader::kBytes);

}  // namespace lfalloc::inspect
