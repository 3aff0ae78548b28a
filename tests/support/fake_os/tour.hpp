// A short workload that takes every path to the kernel, and accepts a refusal at any point.
#pragma once

#include <cerrno>
#include <thread>

#include "core/pages/usage.hpp"
#include "support/fake_os/fresh_heap.hpp"

namespace lfalloc::testing {

class Tour {
 public:
  // Frees all that it allocates, and returns how many requests were refused.
  static size_t run() {
    Tour tour;
    tour.fill_slabs();
    std::thread([&tour] { tour.use_another_thread(); }).join();
    tour.resize_through_every_kind();
    tour.use_large_blocks();
    expect_sound_heap();
    tour.ask_for_too_much();
    tour.drop(tour.held_.size());
    tour.repeat_huge_block();
    lfalloc_purge();
    expect_sound_heap();
    return tour.refusals_;
  }

 private:
  // Only the ends are written, so that a tour costs few real page faults.
  struct Held {
    char* start;
    size_t size;
    size_t seed;

    [[nodiscard]] size_t end_bytes() const { return std::min<size_t>(size / 2, 64); }
    [[nodiscard]] char* tail() const { return start + size - end_bytes(); }
    void fill() const {
      fill_pattern(start, end_bytes(), seed);
      fill_pattern(tail(), end_bytes(), seed);
    }
    [[nodiscard]] bool is_intact() const {
      return has_pattern(start, end_bytes(), seed) && has_pattern(tail(), end_bytes(), seed);
    }
  };

  // errno is 0 before each call.
  bool granted(const void* block) {
    EXPECT(std::exchange(errno, 0) == (block == nullptr ? ENOMEM : 0));
    refusals_ += block == nullptr ? 1 : 0;
    return block != nullptr;
  }

  bool hold(void* block, size_t size, bool zeroed = false) {
    if (!granted(block)) return false;
    const Held held{static_cast<char*>(block), size, ++seed_};
    EXPECT(lfalloc_usable_size(block) >= size);
    EXPECT(!zeroed || (is_zero(block, held.end_bytes()) && is_zero(held.tail(), held.end_bytes())));
    held.fill();
    held_.push_back(held);
    return true;
  }

  void add(size_t count, size_t size) {
    errno = 0;
    for (; count != 0; --count) hold(lfalloc_malloc(size), size);
  }

  void drop(size_t count) {
    for (; count != 0 && !held_.empty(); --count) {
      EXPECT(held_.back().is_intact());
      errno = 0;
      lfalloc_free(held_.back().start);
      EXPECT(errno == 0);
      held_.pop_back();
    }
  }

  void resize_last(size_t size) {
    if (held_.empty()) return;
    Held& held = held_.back();
    if (void* moved = lfalloc_realloc(held.start, size); granted(moved)) {
      held.start = static_cast<char*>(moved);
      EXPECT(size < held.size ? has_pattern(moved, 8, held.seed) : held.is_intact());
      held.size = size;
      held.fill();
    }
    EXPECT(held.is_intact());
  }

  // A size that has been written in full is prefaulted.
  void fill_slabs() {
    add(400, 48);
    add(1, 6 * kMiB);
    add(20, 8 * kKiB);
    for (int round = 0; round < 2; ++round) {
      add(1, 5 * kMiB);
      if (!held_.empty()) fake::touch(held_.back().start, held_.back().size);
      drop(1);
    }
    add(5, 100 * kKiB);
  }

  void use_another_thread() {
    warm_up_thread();
    drop(10);
    add(100, 200);
  }

  void resize_through_every_kind() {
    add(1, 100);
    for (const size_t size : {20 * kKiB, 300 * kKiB, 900 * kKiB, 400 * kKiB, 40 * kMiB, 70 * kMiB,
                              36 * kMiB, 50 * kMiB}) {
      resize_last(size);
    }
  }

  void use_large_blocks() {
    add(2, 9 * kMiB);
    drop(2);
    for (const size_t size : {size_t{64}, 100 * kKiB, 400 * kKiB, 40 * kMiB}) {
      hold(lfalloc_calloc(1, size), size, true);
    }
    for (const size_t alignment : {kMiB, 16 * kMiB}) {
      void* block = lfalloc_aligned_alloc(alignment, 1000);
      EXPECT(is_aligned(block, alignment));
      hold(block, 1000);
    }
  }

  // Before it fails, the allocator unmaps all that is free.
  void ask_for_too_much() {
    EXPECT(lfalloc_malloc(1024 * kGiB) == nullptr && errno == ENOMEM);
    add(3, 3000);
  }

  // Until it is kept as free units.
  void repeat_huge_block() {
    for (int round = 0; round < 3; ++round) {
      add(1, 34 * kMiB);
      drop(1);
    }
  }

  std::vector<Held> held_;
  size_t seed_ = 0;
  size_t refusals_ = 0;
};

// After a tour: nothing is in use, and the allocator knows of all that it has mapped, apart from
// what the kernel would not take back.
inline void expect_nothing_lost(size_t reserved_bytes = 0) {
  const pages::Usage& usage = pages::g_usage;
  EXPECT(usage.totals().used == 0 && usage.totals().dirty == pages::units_for(reserved_bytes));
  const size_t known = usage.mapped_units * pages::kUnitBytes + usage.bookkeeping_bytes;
  const size_t rounding = usage.bookkeeping_bytes / 4 + 2 * fake::settings().page_size;
  EXPECT_AT_MOST(known, fake::mapped_bytes());
  EXPECT_AT_MOST(fake::mapped_bytes(), known + rounding + fake::record().refused_unmap_bytes);
}

}  // namespace lfalloc::testing
