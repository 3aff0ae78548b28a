#include "unit/soak/program.hpp"

#include <semaphore>
#include <span>
#include <utility>

#include <lfalloc/lfalloc.h>

#include "api/reserve.hpp"
#include "core/pages/reserve.hpp"
#include "core/pages/retention.hpp"
#include "core/pages/usage.hpp"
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
  keeps_everything_ = with(3, "trimming off");
  if (keeps_everything_) pages::g_retention.fix_allowance(kEverything);
  if (with(8, "trim threshold 0")) pages::g_retention.fix_allowance(0);
  has_limit_ = with(6, "a limit");
  if (has_limit_) g_options.limit.store(2 * live_budget_);
  if (with(8, "a reserve")) {
    g_options.reserve.store(48 * kMiB);
    EXPECT(api::reserve(48 * kMiB));
  }
}

void Program::use_heaps() {
  heaps_.resize(2 + below(8));
  for (lfalloc_heap*& heap : std::span(heaps_).subspan(1)) heap = lfalloc_heap_create("soak", 0);
}

void Program::replace_heap() {
  lfalloc_heap*& heap = heaps_[1 + below(heaps_.size() - 1)];
  if (heap == nullptr) return;
  for (Block& block : blocks_) {
    if (block.heap == heap) live_bytes_ -= std::exchange(block, {}).size;
  }
  lfalloc_heap_destroy(heap);
  heap = lfalloc_heap_create("soak", 0);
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

// A request that meets the limit may do a trim's work.
template <class Call>
void Program::call(size_t most_bytes, Call make_call) {
  ++calls_;
  most_bytes <= 256 * kKiB && !has_limit_ ? longest_call_.raise_to(make_call) : make_call();
}

void Program::drop(Block& block) {
  if (block.start == nullptr) return;
  call(block.size, [&] { lfalloc_free(block.start); });
  live_bytes_ -= std::exchange(block, {}).size;
}

// Quicker than a real machine, but not instant.
void Program::write(const Block& block) {
  fake::touch(block.start, is_sparse_ ? 8 : block.size);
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
  if (block.start == nullptr) block.heap = heaps_.empty() ? nullptr : heaps_[below(heaps_.size())];
  lfalloc_heap_set_default(block.heap);
  const size_t alignment = entry == kAligned ? bit(below(most_alignment_shift_ + 1)) : 1;
  call(std::max({size, block.size, alignment}), [&] {
    if (entry == kMalloc) start = lfalloc_malloc(size);
    if (entry == kCalloc) start = lfalloc_calloc(1, size);
    if (entry == kAligned) start = lfalloc_aligned_alloc(alignment, size);
    if (entry == kRealloc) start = lfalloc_realloc(block.start, size);
  });
  lfalloc_heap_set_default(nullptr);
  EXPECT(start != nullptr || has_limit_);
  if (start == nullptr) return;
  write({start, size});
  most_live_bytes_ = std::max(most_live_bytes_, live_bytes_ + size);
  live_bytes_ += size - std::exchange(block, {start, size, block.heap}).size;
}

size_t Program::run_round() {
  const size_t before = calls_;
  const auto work = [this] {
    for (size_t step = 0; step < kStepsInARound; ++step) {
      replace(blocks_[below(blocks_.size())]);
      fake::settings().milliseconds += milliseconds_per_call_;
    }
  };
  if (uses_threads_) {
    // Each goes to sleep with its cache.
    std::binary_semaphore done(0);
    sleepers_.emplace_back([this, work, &done] {
      work();
      done.release();
      end_.wait();
    });
    done.acquire();
  } else {
    work();
  }
  if (below(4) == 0) {
    for (Block& block : blocks_) drop(block);
  }
  if (!heaps_.empty()) replace_heap();
  expect_laws();
  if (trims_) lfalloc_purge();
  return calls_ - before;
}

void Program::expect_laws() const {
  const size_t lent = pages::g_retention.lent_bytes();
  const size_t retained = pages::g_usage.totals().dirty * pages::kUnitBytes;
  if (!keeps_everything_ && !pages::has_reserve())
    EXPECT_AT_MOST(retained + lent, std::max(64 * kMiB, live_bytes_ / 4));

  longest_call_.expect_bounded();

  // Over time a page has been written for each place where a block began, which glibc keeps too.
  if (is_sparse_ && options().huge_pages.load() != HugePages::kOn && !pages::has_reserve()) {
    EXPECT_AT_MOST(fake::resident_bytes(), fake::written_bytes() * 11 / 10 + 32 * kMiB);
  }

  lfalloc_stats stats{};
  lfalloc_stats_read(&stats, nullptr, 0);
  EXPECT_AT_MOST(stats.cached_bytes,
                 lent + (sleepers_.size() + 1) * (heaps_.empty() ? 513 : 1009) * kKiB);
}

}  // namespace lfalloc::testing
