#include "debug/inspect/profile_text.hpp"

#include <span>
#include <string_view>
#include <utility>

namespace lfalloc::inspect {
namespace {

struct Sum {
  std::size_t blocks = 0;
  std::size_t bytes = 0;

  // In the middle of an update one counter may be zero alone, and jeprof would divide by it.
  Sum& add(const Tally& tally) {
    const std::int64_t more_blocks = tally.blocks.load(kRelaxed);
    const std::int64_t more_bytes = tally.bytes.load(kRelaxed);
    if (more_blocks <= 0 || more_bytes <= 0) return *this;
    blocks += static_cast<std::size_t>(more_blocks);
    bytes += static_cast<std::size_t>(more_bytes);
    return *this;
  }
};

Writer& describe_sum(Writer& out, Sum sum) { return out << sum.blocks << ": " << sum.bytes; }

void describe_sums(Writer& out, Sum live, Sum all) {
  describe_sum(describe_sum(out, live) << " [", all) << "] @";
}

// jeprof steps back into the call for every address but the first.
void describe_addresses(Writer& out, const Site& site) {
  std::uintptr_t step_back = 1;
  for (const std::uintptr_t address : site.stack()) {
    out << " " << Hexadecimal{address - std::exchange(step_back, 0)};
  }
  out << "\n";
}

template <class Visit>
void for_each_used_site(const SiteIndex* index, Visit visit) {
  if (index == nullptr) return;
  for_each_site(*index, [&visit](const Site& site) {
    if (site.all.blocks.load(kRelaxed) > 0) visit(site);
  });
}

}  // namespace

void describe_sites(Writer& out, const SiteIndex* index, std::size_t interval) {
  Sum live;
  Sum all;
  for_each_used_site(index, [&](const Site& site) {
    live.add(site.live);
    all.add(site.all);
  });
  describe_sums(out << "heap profile: ", live, all);
  out << " heap_v2/" << interval << "\n";
  for_each_used_site(index, [&out](const Site& site) {
    describe_sums(out, Sum().add(site.live), Sum().add(site.all));
    describe_addresses(out, site);
  });
  out << "\nMAPPED_LIBRARIES:\n";
}

void describe_build(Writer& out, const Build& build) {
  out << "build: " << Hexadecimal{build.address.load(kRelaxed)} << " " << Hexadecimal{build.end}
      << " " << Hexadecimal{build.bias} << " ";
  constexpr std::string_view kDigits = "0123456789abcdef";
  for (const std::uint8_t byte : std::span(build.id).subspan(1, build.id[0] % build.id.size())) {
    out << std::string_view(&kDigits[byte / 16], 1) << std::string_view(&kDigits[byte % 16], 1);
  }
  if (build.id[0] == 0) out << "none";
}

void describe_peak(Writer& out, const SiteIndex* index, std::size_t process,
                   std::string_view note) {
  out << "\nLFALLOC_PROFILE: 2\n";
  if (process != 0) out << "process: " << process << "\n";
  if (!note.empty()) out << "note: " << note << "\n";
  for (const Build& build : index != nullptr ? index->known_builds() : std::span<const Build>()) {
    if (build.address.load(kAcquire) == 0) continue;
    describe_build(out, build);
    out << "\n";
  }
  for_each_used_site(index, [&](const Site& site) {
    const Sum held = Sum().add(site.at_peak(index->totals.latest_peak.load(kRelaxed)));
    if (held.blocks != 0) describe_addresses(describe_sum(out << "peak: ", held) << " @", site);
  });
  out << "end of profile\n";
}

}  // namespace lfalloc::inspect
