#include "large/evidence.hpp"

#include "pages/huge_page_policy.hpp"
#include "pages/huge_pages.hpp"
#include "pages/retention.hpp"

namespace lfalloc::large {
namespace {

// Reading a line of a shorter block would cost more than what is learnt is worth.
constexpr std::size_t kLeastWatchedUnits = pages::units_for(kMiB);
constexpr std::size_t kSamples = 4;

// Away from the ends, which are used first and may have guard pages. A page that was never touched
// does not become resident by this.
std::size_t count_written_samples(pages::Run run) {
  std::size_t written = 0;
  for (std::size_t sample = 1; sample <= kSamples; ++sample) {
    const std::byte* line = run.start + run.bytes() / (kSamples + 1) * sample;
    written += !is_all(line, line + 4 * kCacheLine, std::byte{0});
  }
  return written;
}

}  // namespace

Marks first_marks(std::size_t new_units, pages::Run run, pages::Fill fill) {
  const bool zeroed = fill == pages::Fill::kZero;
  if (run.units < kLeastWatchedUnits || new_units * 2 < run.units) return zeroed ? kZeroed : 0;
  return static_cast<Marks>(kNew | (zeroed ? kZeroed : 0) |
                            (pages::g_retention.bonus() != 0 ? kEarned : 0));
}

bool decide_on_huge_pages(pages::Run run, Marks& marks) {
  if ((marks & (kOffered | kZeroed)) == 0 && pages::may_offer_huge_pages(run)) marks |= kOffered;
  return (marks & kOffered) != 0;
}

[[gnu::noinline]] void review(pages::Run run, Marks marks, bool is_readable, bool stays_mapped) {
  const bool used_offer = (marks & kOffered) != 0 && pages::withdraw_huge_pages(run, stays_mapped);
  if (!used_offer && ((marks & kNew) == 0 || !is_readable)) return;
  const std::size_t written = used_offer ? kSamples : count_written_samples(run);
  if (written >= kSamples - 1) pages::g_huge_page_policy.note_written_block();
  if (written == 0 && (marks & kEarned) != 0) {
    pages::g_retention.note_blank(run.units, (marks & kZeroed) != 0);
  }
}

}  // namespace lfalloc::large
