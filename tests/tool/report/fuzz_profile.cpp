// Any profile is either refused with a printable message, or goes through every rendering.
#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmath>
#include <cstdlib>
#include <fstream>
#include <sstream>

#include "command/report/top_sites.hpp"
#include "command/support/json_text.hpp"
#include "command/support/plain_text.hpp"
#include "debug/inspect/profile_layout.hpp"

namespace lfalloc::command {
namespace {

void require(bool truth) {
  if (!truth) std::abort();
}

void require_plain_lines(std::string_view text) {
  std::istringstream lines{std::string(text)};
  for (std::string line; std::getline(lines, line);) require(for_terminal(line) == line);
}

// A samples file is mostly padding, so the input gives only its counts, a short map and a few
// sites.
HeapProfile read_as_samples(std::string bytes) {
  using inspect::SamplesHeader;
  constexpr size_t kMapBytes = 100;
  const auto header = std::make_unique<SamplesHeader>();
  bytes.resize(kMapBytes + inspect::kSegmentBytes);
  const auto count = [&](size_t at) { return static_cast<unsigned char>(bytes[at]); };
  SamplesHeader::kMagic.copy(header->magic.data(), header->magic.size());
  header->totals.interval = std::uint64_t{count(0)} << count(1) % 64;
  header->totals.sites = count(2) * 4U;
  header->totals.latest_peak = count(3);
  header->map_bytes = count(4);
  bytes.copy(header->map.data(), kMapBytes - 5, 5);

  static const std::string path = fmt::format("/proc/self/fd/{}", memfd_create("samples", 0));
  std::ofstream(path).write(reinterpret_cast<const char*>(header.get()), sizeof *header)
      << bytes.substr(kMapBytes);
  return read_heap_profile(path);
}

void render(HeapProfile profile, bool as_growth) {
  require(std::isfinite(profile.total(&HeapProfile::Stack::peak_bytes) +
                        profile.total(&HeapProfile::Stack::live_bytes) +
                        profile.total(&HeapProfile::Stack::allocated_bytes)));
  // So that the fuzzer opens none of the machine's files.
  for (Mapping& mapping : profile.code) mapping.file.insert(0, 1, '\1');
  HeapReport report;
  report.add(profile);
  if (as_growth) {
    profile.stacks.resize(profile.stacks.size() / 2);
    report.add(profile, true);
  }
  const std::vector<Measure> measures = report.measures();
  require_plain_lines(top_sites(report, measures, 3));
  write_report_json(report, measures, 3, require_plain_lines);
  write_collapsed(report, measures.front(), require_plain_lines);
  write_pprof(report, measures.front(), [](std::string_view) {});
  write_flame_graph(report, measures.front(), [](std::string_view piece) {
    if (!piece.starts_with('{')) return;
    require(piece.find('<') == std::string_view::npos && Json::accept(piece));
  });
}

}  // namespace
}  // namespace lfalloc::command

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, size_t size) {
  using namespace lfalloc::command;
  std::istringstream text(std::string(reinterpret_cast<const char*>(data), size));
  static const bool as_samples = std::getenv("FUZZ_SAMPLES") != nullptr;
  HeapProfile profile;
  try {
    profile = as_samples ? read_as_samples(text.str()) : parse_heap_profile(text, "fuzzed");
  } catch (const std::runtime_error& error) {
    require(for_terminal(error.what()) == error.what());
    return 0;
  }
  render(std::move(profile), size % 2 == 0);
  return 0;
}
