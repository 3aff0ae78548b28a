#include "large/evidence.hpp"

#include "pages/huge_page_policy.hpp"
#include "pages/huge_pages.hpp"
#include "pages/retention.hpp"

namespace lfalloc::large {
namespace {

// A look at a page that was never touched is a page fault, which is too much for a shorter block.
constexpr std::size_t kLeastWatchedUnits = pages::units_for(kMiB);
constexpr std::size_t kSamples = 3;

// Away from the ends, which are used first and may have guard pages. A page that was never touched
// does not become resident by this.
bool is_written_at(pages::Run run, std::size_t sample) {
  const std::byte* line = run.start + run.bytes() / (kSamples + 1) * (sample + 1);
  return !is_all(line, line + 4 * kCacheLine, std::byte{0});
}

bool are_all_samples(pages::Run run, bool written) {
  for (std::size_t sample = 0; sample < kSamples; ++sample) {
    if (is_written_at(run, sample) != written) return false;
  }
  return true;
}

}  // namespace

Marks first_marks(std::size_t new_units, pages::Run run, pages::Fill fill) {
  Marks marks = fill == pages::Fill::kZero ? kZeroed : 0;
  if (run.units < kLeastWatchedUnits || new_units * 2 < run.units) return marks;
  if (pages::inner_huge_pages(run).units != 0) marks |= kNew;
  if (pages::g_retention.bonus() != 0) marks |= kEarned;
  return marks;
}

bool decide_on_huge_pages(pages::Run run, Marks& marks) {
  if ((marks & (kOffered | kZeroed)) == 0 && pages::may_offer_huge_pages(run)) marks |= kOffered;
  return (marks & kOffered) != 0;
}

[[gnu::noinline]] void review(pages::Run run, Marks marks, bool is_readable, bool stays_mapped) {
  if ((marks & kNew) != 0 && is_readable && pages::g_huge_page_policy.wants_evidence() &&
      are_all_samples(run, true)) {
    pages::g_huge_page_policy.note_written_block();
  } else if ((marks & kEarned) != 0 && is_readable && pages::g_retention.bonus() != 0 &&
             are_all_samples(run, false)) {
    pages::g_retention.note_blank(run.units, (marks & kZeroed) != 0);
  }
  if ((marks & kOffered) != 0) pages::withdraw_huge_pages(run, stays_mapped);
}

}  // namespace lfalloc::large
