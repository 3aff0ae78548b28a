#include "command/remote/samples.hpp"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <ios>
#include <istream>
#include <memory>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "command/support/plain_text.hpp"
#include "debug/inspect/profile_text.hpp"

namespace lfalloc::command {
namespace {

using inspect::SamplesHeader;
using inspect::Segment;

// A line that its writer never finished has zeros in it. One that ends in a zero names a build.
std::pair<std::string, std::string> map_and_builds(const SamplesHeader& header) {
  const size_t bytes = std::min<size_t>(header.map_bytes, header.map.size());
  std::istringstream lines(std::string(header.map.data(), bytes));
  std::string map;
  std::string builds;
  for (std::string line; std::getline(lines, line) && !lines.eof();) {
    const bool is_build = line.ends_with('\0');
    if (is_build) line.pop_back();
    line.erase(0, line.rfind('\0') + 1);
    if (!is_build || line.starts_with("build: ")) (is_build ? builds : map) += line + '\n';
  }
  return {map, builds};
}

}  // namespace

CopiedSites::CopiedSites(const inspect::ProfileTotals& totals, const ReadSegment& read) {
  const size_t sites = std::min<size_t>(totals.sites, inspect::kMostSites);
  index_->totals.sites = sites;
  index_->totals.latest_peak = totals.latest_peak.load();
  for (size_t number = 0; number * inspect::kSitesPerSegment < sites; ++number) {
    Segment& segment = *segments_.emplace_back(std::make_unique<Segment>());
    if (read(number, segment)) index_->segments[number] = &segment;
  }
}

std::optional<CopiedSites> CopiedSites::of(const RemoteProcess& process, std::uintptr_t index) {
  const auto remote = std::make_unique<inspect::SiteIndex>();
  if (index != 0 && !process.read(index, remote.get(), sizeof *remote)) return std::nullopt;
  CopiedSites sites(remote->totals, [&](size_t number, Segment& segment) {
    return process.read(remote_address(remote->segments[number].load()), &segment, sizeof segment);
  });
  // After the sites, so that each of those has its builds.
  constexpr size_t kBuilds = offsetof(inspect::SiteIndex, build_count);
  auto* const copy = reinterpret_cast<char*>(sites.index_.get());
  if (index != 0 && !process.read(index + kBuilds, copy + kBuilds, sizeof *remote - kBuilds))
    return std::nullopt;
  return sites;
}

size_t CopiedSites::size() const { return index_->totals.sites; }

const inspect::Site* CopiedSites::site(size_t number) const {
  const Segment* segment = index_->segments[number / inspect::kSitesPerSegment];
  const inspect::Site* site =
      segment != nullptr ? &(*segment)[number % inspect::kSitesPerSegment] : nullptr;
  return site != nullptr && !site->stack().empty() ? site : nullptr;
}

std::string CopiedSites::text(size_t interval, std::string_view map, size_t process,
                              std::string_view note) const {
  std::string whole;
  std::array<char, 4096> buffer{};
  inspect::Writer out(buffer, reinterpret_cast<std::intptr_t>(&whole),
                      [](std::intptr_t target, std::string_view piece) {
                        reinterpret_cast<std::string*>(target)->append(piece);
                        return 0;
                      });
  describe_sites(out, index_.get(), interval);
  describe_peak(out << map, index_.get(), process, note);
  out.flush();
  return whole;
}

void add_to_trailer(std::string& profile, std::string_view lines) {
  profile.insert(profile.rfind("end of profile\n"), lines);
}

std::optional<std::string> text_of_samples(std::istream& file, const std::filesystem::path& name) {
  const auto header = std::make_unique<SamplesHeader>();
  file.read(reinterpret_cast<char*>(header.get()), sizeof *header);
  const std::string_view magic(header->magic.data(), header->magic.size());
  if (!magic.starts_with("lfalloc samples ")) return std::nullopt;
  const auto refusal = [&name](const char* reason) {
    return std::runtime_error(for_terminal(name.string()) + reason);
  };
  if (!magic.starts_with(SamplesHeader::kMagic))
    throw refusal(" is from another version of lfalloc");
  if (!file) throw refusal(" is truncated");

  bool is_short = false;
  const CopiedSites sites(header->totals, [&](size_t number, Segment& segment) {
    if (number != 0) file.ignore(inspect::kSegmentBytes - sizeof segment);
    is_short = !file.read(reinterpret_cast<char*>(&segment), sizeof segment);
    return !is_short;
  });
  const char* note = header->is_incomplete != 0
                         ? "its file could not grow, so some stacks are missing"
                     : is_short ? "its file is cut short, so some stacks are missing"
                                : "";
  const auto [map, builds] = map_and_builds(*header);
  std::string text =
      sites.text(std::max<size_t>(header->totals.interval, 1), map, header->process, note);
  add_to_trailer(text, builds);
  return text;
}

}  // namespace lfalloc::command
