#include "command/samples.hpp"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <ios>
#include <memory>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "command/plain_text.hpp"
#include "debug/inspect/profile_text.hpp"

namespace lfalloc::command {
namespace {

using inspect::SamplesHeader;
using inspect::Segment;

// An index that leads to copies of the segments. No pointer inside a site is followed.
struct CopiedSites {
  // `read(number, segment)` says whether there is such a segment.
  template <class Read>
  CopiedSites(const inspect::ProfileTotals& totals, Read read) {
    const size_t sites = std::min<size_t>(totals.sites, inspect::kMostSites);
    index.totals.sites = sites;
    index.totals.latest_peak = totals.latest_peak.load();
    for (size_t number = 0; number * inspect::kSitesPerSegment < sites; ++number) {
      Segment& segment = *segments.emplace_back(std::make_unique<Segment>());
      if (read(number, segment)) index.segments[number] = &segment;
    }
  }

  [[nodiscard]] std::string text(size_t interval, std::string_view map, size_t process,
                                 std::string_view note) const {
    std::string whole;
    std::array<char, 4096> buffer{};
    inspect::Writer out(buffer, reinterpret_cast<std::intptr_t>(&whole),
                        [](std::intptr_t target, std::string_view piece) {
                          reinterpret_cast<std::string*>(target)->append(piece);
                          return 0;
                        });
    describe_sites(out, &index, interval);
    describe_peak(out << map, &index, process, note);
    out.flush();
    return whole;
  }

  inspect::SiteIndex index{};
  std::vector<std::unique_ptr<Segment>> segments;
};

// A line that its writer never finished has zeros in it.
std::string finished_lines(const SamplesHeader& header) {
  const size_t bytes = std::min<size_t>(header.map_bytes, header.map.size());
  std::istringstream lines(std::string(header.map.data(), bytes));
  std::string finished;
  for (std::string line; std::getline(lines, line) && !lines.eof();) {
    finished += line.substr(line.rfind('\0') + 1) + '\n';
  }
  return finished;
}

}  // namespace

std::optional<std::string> text_of_samples_file(const std::filesystem::path& path) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error)) return std::nullopt;
  std::ifstream file(path, std::ios::binary);
  const auto header = std::make_unique<SamplesHeader>();
  file.read(reinterpret_cast<char*>(header.get()), sizeof *header);
  const std::string_view magic(header->magic.data(), header->magic.size());
  if (!magic.starts_with("lfalloc samples ")) return std::nullopt;
  const auto refusal = [&path](const char* reason) {
    return std::runtime_error(for_terminal(path.string()) + reason);
  };
  if (!magic.starts_with(SamplesHeader::kMagic))
    throw refusal(" is from another version of lfalloc");
  if (!file) throw refusal(" is truncated");

  bool is_short = false;
  const CopiedSites sites(header->totals, [&](size_t number, Segment& segment) {
    file.seekg(static_cast<std::streamoff>(sizeof *header + number * inspect::kSegmentBytes));
    is_short = !file.read(reinterpret_cast<char*>(&segment), sizeof segment);
    return !is_short;
  });
  const char* note = header->is_incomplete != 0
                         ? "its file could not grow, so some stacks are missing"
                     : is_short ? "its file is cut short, so some stacks are missing"
                                : "";
  return sites.text(std::max<size_t>(header->totals.interval, 1), finished_lines(*header),
                    header->process, note);
}

std::optional<std::string> text_of_live_samples(const RemoteProcess& process, std::uintptr_t index,
                                                std::size_t interval) {
  const auto remote = std::make_unique<inspect::SiteIndex>();
  if (index != 0 && !process.read(index, remote.get(), sizeof *remote)) return std::nullopt;
  const CopiedSites sites(remote->totals, [&](size_t number, Segment& segment) {
    return process.read(remote_address(remote->segments[number].load()), &segment, sizeof segment);
  });
  const std::string map = process.maps();
  if (!process.is_running()) return std::nullopt;
  return sites.text(interval, map, static_cast<size_t>(process.pid()), "");
}

}  // namespace lfalloc::command
