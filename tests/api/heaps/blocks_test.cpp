// A heap's blocks are like any other, and stay in it.
#include <list>

#include "api/heaps/support.hpp"
#include "checks/inspect/profile_lines.hpp"

namespace lfalloc::testing {
namespace {

void expect_exact_usage() {
  lfalloc_heap* heap = lfalloc_heap_create(nullptr, 0);
  for (const size_t size : kSizes) {
    for (const size_t alignment : {size_t{1}, size_t{64}, 4 * kKiB, 2 * kMiB}) {
      void* block = lfalloc_heap_aligned_alloc(heap, alignment, size);
      const size_t usable = malloc_usable_size(block);
      EXPECT(block != nullptr && is_aligned(block, alignment) && usable >= size);
      EXPECT(lfalloc_heap_usage(heap) == usable && lfalloc_heap_peak(heap) >= usable);
      touch_pages(block, std::min(usable, 4 * kMiB));
      free(block);
      block = lfalloc_heap_calloc(heap, 1, size);
      EXPECT(is_zero(block, size) && lfalloc_heap_realloc(heap, block, 0) == nullptr);
      EXPECT(lfalloc_heap_usage(heap) == 0);
    }
  }
  lfalloc_heap_destroy(heap);
}

void expect_realloc_stays() {
  lfalloc_heap* heap = lfalloc_heap_create("resized", 0);
  for (const size_t from : kSizes) {
    for (const size_t to :
         {size_t{1}, size_t{3000}, 100 * kKiB, 2 * kMiB, 4 * kMiB, 33 * kMiB, 70 * kMiB}) {
      void* block = lfalloc_heap_realloc(heap, nullptr, from);
      const size_t marked = std::min({from, to, 300 * kKiB});
      fill_pattern(block, marked, from);
      block = realloc(block, to);
      EXPECT(has_pattern(block, marked, from) && malloc_usable_size(block) >= to);
      EXPECT(lfalloc_heap_usage(heap) == malloc_usable_size(block));
      free(block);
    }
  }
  lfalloc_heap_destroy(heap);
}

void use_every_kind_of_block() {
  for (int round = 0; round < 2; ++round, earn_cache()) {
    expect_exact_usage();
    expect_realloc_stays();
  }
}

TEST_CASE("the usage is the usable size of the live blocks, through every call and at every size") {
  const std::string option = GENERATE("A=", "LFALLOC_GUARD=on", "LFALLOC_GUARD=all");
  CAPTURE(option);
  std::vector<std::string> options{option};
  if (option.ends_with("on")) options.emplace_back("LFALLOC_GUARD_INTERVAL=2");
  check_quiet_success(run_fresh(use_every_kind_of_block, {.environment = options}));
}

TEST_CASE("a block moves to the heap that lfalloc_heap_realloc names") {
  const HeapResource first;
  const HeapResource second;
  void* block = malloc(500);
  fill_pattern(block, 500, 1);
  block = lfalloc_heap_realloc(first.native_handle(), block, 512);
  CHECK(first.usage() == 512);
  block = lfalloc_heap_realloc(second.native_handle(), block, 512);
  CHECK((first.usage() == 0 && second.usage() == 512));
  block = lfalloc_heap_realloc(nullptr, block, 512);
  CHECK((second.usage() == 0 && has_pattern(block, 500, 1)));
  free(block);
}

TEST_CASE("an impossible request fails, and leaves no trace in the figures") {
  HeapResource heap;
  void* block = heap.allocate(kMiB);
  for (const size_t size : {size_t{1} << 50, size_t{PTRDIFF_MAX}, SIZE_MAX}) {
    errno = 0;
    CHECK((heap.try_allocate(size) == nullptr && errno == ENOMEM));
    CHECK(lfalloc_heap_calloc(heap.native_handle(), size, 8) == nullptr);
    CHECK(lfalloc_heap_realloc(heap.native_handle(), block, size) == nullptr);
  }
  CHECK((heap.usage() == kMiB && heap.peak() == kMiB));
}

TEST_CASE("containers use a heap as their resource") {
  HeapResource heap("list", 64 * kKiB);
  std::pmr::list<int> numbers(&heap);
  CHECK_THROWS_AS(numbers.resize(10'000), std::bad_alloc);
  numbers.resize(100);
  CHECK((heap.usage() == 3200 && heap.peak() == 64 * kKiB && heap.limit() == 64 * kKiB));
  CHECK((heap.is_equal(heap) && !heap.is_equal(*heap_resource())));
  CHECK_THROWS_AS(HeapResource(std::string(256, 'n').c_str()), std::invalid_argument);
}

TEST_CASE("a profile has a heap's blocks until it is destroyed") {
  check_quiet_success(run_fresh([] {
    earn_cache();
    EXPECT(lfalloc_profile_start(1) == 0);
    lfalloc_heap* heap = lfalloc_heap_create("sampled", 0);
    for (const size_t size : {size_t{1000}, size_t{20'000}, kMiB}) {
      for (size_t bytes = 0; bytes < 2 * kMiB; bytes += size) lfalloc_heap_malloc(heap, size);
    }
    EXPECT(lfalloc_profile_stop() == 0);
    EXPECT(current_profile().front().live_bytes >= 6 * kMiB);
    lfalloc_heap_destroy(heap);
    EXPECT(current_profile().front().live_bytes == 0);
  }));
}

TEST_CASE("a name stays text in every format") {
  const HeapResource heap("é\"\\\n\x1b\xe2\x80\xae\xc0\x80\xed\xa0\x80\xe2",
                          1000);  // NOLINT(misc-misleading-bidirectional)
  const auto has = [](int format, const char* wanted) {
    std::string text(64 * kKiB, '\0');
    lfalloc_stats_format(text.data(), text.size(), format);
    return text.find(wanted) != std::string::npos;
  };
  CHECK(has(LFALLOC_STATS_TEXT, R"(1000  é"\\x0a\x1b\u202e\xc0\x80\xed\xa0\x80\xe2)"));
  CHECK(has(LFALLOC_STATS_JSON,
            R"("é\"\\\u000a\u001b\u202e\\xc0\\x80\\xed\\xa0\\x80\\xe2","used_bytes":0,)"));
  CHECK(has(LFALLOC_STATS_PROMETHEUS,
            R"(name="é\"\\\n\\x1b\\u202e\\xc0\\x80\\xed\\xa0\\x80\\xe2"} 1000)"));
}

}  // namespace
}  // namespace lfalloc::testing
