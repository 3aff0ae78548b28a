#include "unit/soak/program.hpp"

#include <thread>
#include <utility>

#include <lfalloc/lfalloc.h>

#include "heap/upkeep.hpp"
#include "pages/reserve.hpp"
#include "support/expect.hpp"
#include "support/fake_os/fake_os.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kLargestShift = 28;
constexpr size_t kStepsInARound = 400;

}  // namespace

Program::Program(std::uint64_t seed) : random_(seed) {
  // Half of the programs reach the huge sizes, where most of the policy is.
  most_shift_ = below(2) == 0 ? kLargestShift - below(3) : 8 + below(18);
  least_shift_ = below(2) == 0 ? most_shift_ - 1 - below(3) : 3 + below(most_shift_ - 3);
  creeps_ = below(4) == 0;
  most_alignment_shift_ = 5 + below(22);
  entries_.resize(1 + below(4));
  for (Entry& entry : entries_) entry = static_cast<Entry>(below(kEntries));
  milliseconds_per_call_ = std::array<std::uint64_t, 4>{0, 1, 20, 2000}[below(4)];
  trims_ = below(4) == 0;
  uses_threads_ = below(4) == 0;
  blocks_.resize(size_t{1} << below(9));
  live_budget_ = (size_t{1} << most_shift_) * (1 + below(4)) + 32 * kMiB;

  description_ = "sizes 2^" + std::to_string(least_shift_) + " to 2^" +
                 std::to_string(most_shift_) + (creeps_ ? " creeping, " : ", ") +
                 std::to_string(blocks_.size()) + " blocks, calls ";
  for (const Entry entry : entries_) description_ += "mcar"[entry];
  choose_options();
}

void Program::choose_options() {
  const auto with = [this](size_t one_in, const char* name) {
    const bool chosen = below(one_in) == 0;
    if (chosen) description_ += std::string(", ") + name;
    return chosen;
  };
  static_cast<void>(options());
  fake::settings().huge_pages_always = with(4, "huge pages always");
  if (with(4, "16 KiB pages")) fake::settings().page_size = 16 * kKiB;
  if (with(6, "huge pages on")) g_options.huge_pages.store(HugePages::kOn);
  if (with(6, "huge pages off")) g_options.huge_pages.store(HugePages::kOff);
  if (with(3, "trimming off")) heap::set_trim_threshold(SIZE_MAX);
  if (with(8, "trim threshold 0")) heap::set_trim_threshold(0);
  has_limit_ = with(6, "a limit");
  if (has_limit_) g_options.limit.store(2 * live_budget_);
  if (with(8, "a reserve")) {
    g_options.reserve.store(48 * kMiB);
    EXPECT(pages::reserve(48 * kMiB));
  }
}

size_t Program::next_size() {
  const size_t least = size_t{1} << least_shift_;
  if (creeps_) {
    last_size_ += last_size_ / 300 + 16;
    if (last_size_ < least || last_size_ > size_t{1} << most_shift_) last_size_ = least;
    return last_size_;
  }
  const size_t base = least << below(most_shift_ - least_shift_);
  return base + below(base + 1);
}

void Program::drop(Block& block) {
  if (block.start == nullptr) return;
  lfalloc_free(block.start);
  ++calls_;
  live_bytes_ -= std::exchange(block, {}).size;
}

// Quicker than a real machine, but not instant: the cache treats threads that cannot have written
// their blocks differently.
void Program::write(const Block& block) {
  fake::touch(block.start, block.size);
  nanoseconds_writing_ += 600 + block.size / 128;
  fake::settings().milliseconds += nanoseconds_writing_ / 1'000'000;
  nanoseconds_writing_ %= 1'000'000;
}

void Program::replace(Block& block) {
  const size_t size = next_size();
  const Entry entry = entries_[below(entries_.size())];
  if (entry != kRealloc) drop(block);
  while (live_bytes_ - block.size + size > live_budget_) drop(blocks_[below(blocks_.size())]);
  void* start = nullptr;
  if (entry == kMalloc) start = lfalloc_malloc(size);
  if (entry == kCalloc) start = lfalloc_calloc(1, size);
  if (entry == kAligned) start = lfalloc_aligned_alloc(bit(below(most_alignment_shift_ + 1)), size);
  if (entry == kRealloc) start = lfalloc_realloc(block.start, size);
  ++calls_;
  EXPECT(start != nullptr || has_limit_);
  if (start == nullptr) return;
  if (!hurries_) write({start, size});
  most_live_bytes_ = std::max(most_live_bytes_, live_bytes_ + size);
  live_bytes_ += size - std::exchange(block, {start, size}).size;
}

size_t Program::run_round() {
  const size_t before = calls_;
  const auto work = [this] {
    for (size_t step = 0; step < kStepsInARound; ++step) {
      replace(blocks_[below(blocks_.size())]);
      if (!hurries_) fake::settings().milliseconds += milliseconds_per_call_;
    }
  };
  if (uses_threads_) {
    std::thread(work).join();
  } else {
    work();
  }
  if (below(4) == 0) {
    for (Block& block : blocks_) drop(block);
  }
  if (trims_) lfalloc_purge();
  return calls_ - before;
}

}  // namespace lfalloc::testing
