#include "core/pages/trust.hpp"

#include "core/platform/os.hpp"

namespace lfalloc::pages {

namespace {

std::array<std::uint64_t*, 3> sampled_pages(Run run) {
  const auto page = [run](std::size_t eighths, std::size_t after) {
    return reinterpret_cast<std::uint64_t*>(run.start + run.bytes() / 8 * eighths +
                                            after * kLeastPageBytes);
  };
  return {page(3, 0), page(3, 1), page(6, 0)};
}

}  // namespace

[[gnu::noinline]] bool looks_written(Run run, bool is_marked, bool is_live) {
  return std::ranges::all_of(sampled_pages(run), [=](std::uint64_t* page) {
    auto* bytes = reinterpret_cast<std::byte*>(page);
    const std::size_t lead = address_of(bytes) % os::page_size();
    if (is_live && !os::populate(bytes - lead, lead + kLeastPageBytes)) return false;
    return *page != (is_marked ? kGoldenRatio : 0) ||
           !is_all(bytes + sizeof *page, bytes + kLeastPageBytes, std::byte{0});
  });
}

void Trust::mark(Origin& origin, Run run) const {
  origin.is_marked = run.bytes() >= policy::kLeastMarkedBytes && origin.is_evidence(run) &&
                     (sizes_seen_blank_.load(kRelaxed) & std::bit_floor(run.bytes())) != 0;
  if (!origin.is_marked) return;
  for (std::uint64_t* page : sampled_pages(run)) *page = kGoldenRatio;
}

Origin Trust::stake(std::size_t block_bytes, std::size_t units, bool is_trusted) {
  if (block_bytes <= kMostDenseBytes) {
    if (units > 1)
      dense_debt_.store(dense_debt_.load(kRelaxed) + (units - 1) * kUnitBytes, kRelaxed);
    return {};
  }
  if (!is_trusted) {
    g_usage.note_doubtful(units * kUnitBytes);
    return {.doubtful_units = static_cast<std::uint32_t>(units)};
  }
  earned(block_bytes).store(excess(earned(block_bytes).load(kRelaxed), units), kRelaxed);
  return {.trusted_units = static_cast<std::uint32_t>(units) & INT32_MAX};
}

void Trust::review(std::size_t block_bytes, Origin origin, Run run) {
  if (origin.doubtful_units != 0) g_usage.note_doubtful(-(origin.doubtful_units * kUnitBytes));
  const std::size_t before = earned(block_bytes).load(kRelaxed);
  if (run.units == 0 || !origin.is_evidence(run)) {
    if (origin.trusted_units != 0)
      earned(block_bytes).store(before + origin.trusted_units, kRelaxed);
    return;
  }
  const std::size_t most = std::max(pages::units_for(policy::kMostTrustBytes), run.units);
  const std::size_t stake = 2 * origin.new_units();
  const bool is_written = looks_written(run, origin.is_marked);
  earned(block_bytes)
      .store(is_written ? std::min(before + stake, most) : excess(before, stake), kRelaxed);
  if (!is_written)
    sizes_seen_blank_.store(sizes_seen_blank_.load(kRelaxed) | std::bit_floor(block_bytes),
                            kRelaxed);
}

}  // namespace lfalloc::pages
