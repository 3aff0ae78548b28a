// Mistakes with heaps are reported.
#include "api/heaps/support.hpp"

namespace lfalloc::testing {
namespace {

void check_report(void (*body)(size_t), size_t argument, const std::string& report) {
  const ChildResult result = run_fresh(body, argument);
  INFO(argument << ": " << result);
  CHECK((result.signal == SIGABRT && result.err_contains(report)));
}

TEST_CASE("a heap that has been destroyed is reported, even once its record serves another") {
  const auto body = [](size_t call) {
    earn_cache();
    lfalloc_heap* heap = lfalloc_heap_create("first", 0);
    free(lfalloc_heap_malloc(heap, 16));
    lfalloc_heap_destroy(heap);
    const HeapResource second;
    if (call == 0) lfalloc_heap_malloc(heap, 16);
    if (call == 1) lfalloc_heap_malloc(heap, kMiB);
    if (call == 2) lfalloc_heap_destroy(heap);
    if (call == 3) lfalloc_heap_set_default(heap);
    if (call == 4) lfalloc_heap_usage(nullptr);
    if (call == 5) lfalloc_heap_set_limit(reinterpret_cast<lfalloc_heap*>(&heap), 1);
  };
  check_report(body, GENERATE(range<size_t>(0, 6)), "not a heap, or one that has been destroyed");
}

TEST_CASE("a block is reported if it is freed twice in a row, or after its heap") {
  const size_t size = GENERATE(size_t{48}, size_t{20'000}, kMiB);
  const auto twice = [](size_t own_size) {
    if (own_size % 2 != 0) earn_cache();
    HeapResource heap;
    EXPECT(heap.allocate(own_size) != nullptr);
    void* volatile block = heap.allocate(own_size);
    free(block);
    free(block);  // NOLINT(clang-analyzer-unix.Malloc)
  };
  check_report(twice, size, "double free");
  check_report(twice, size + 1, "double free");
  check_report(
      [](size_t own_size) {
        void* block = HeapResource().allocate(own_size);
        free(block);
      },
      size, "double free");
}

TEST_CASE("the checked and hardened libraries report a write after the heap was destroyed") {
  if (!runs_on("checked") && !runs_on("hardened")) return;
  const auto body = [](size_t size) {
    void* block = HeapResource().allocate(size);
    touch_pages(block, 8);
    lfalloc_purge();
  };
  check_report(body, GENERATE(size_t{48}, size_t{20'000}, kMiB), "write to a freed block");
}

TEST_CASE("a guarded block faults after its heap was destroyed") {
  const ChildResult result = run_fresh(
      [] {
        void* block = HeapResource().allocate(100);
        touch_pages(block, 8);
      },
      {.environment = {"LFALLOC_GUARD=on", "LFALLOC_GUARD_INTERVAL=1"}});
  INFO(result);
  CHECK((result.signal != 0 && result.err_contains("after free")));
}

}  // namespace
}  // namespace lfalloc::testing
