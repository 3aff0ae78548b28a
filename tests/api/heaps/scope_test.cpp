// A thread's default heap.
#include <csignal>
#include <cstring>
#include <thread>

#include "api/heaps/support.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("every entry point allocates from the default heap, with or without a cache") {
  check_quiet_success(run_fresh([] {
    for (int round = 0; round < 2; ++round, earn_cache()) {
      const HeapResource heap;
      const HeapScope scope(heap);
      size_t expected = 0;
      for (const size_t size : kSizes) {
        void* aligned = nullptr;
        EXPECT(posix_memalign(&aligned, 64, size) == 0);
        for (void* block : {malloc(size), calloc(1, size), realloc(nullptr, size), aligned,
                            valloc(size), operator new(size), lfalloc_aligned_calloc(32, 1, size),
                            static_cast<void*>(strdup("text"))}) {
          expected += malloc_usable_size(block);
        }
      }
      EXPECT(heap.usage() == expected);
    }
  }));
}

TEST_CASE("scopes nest, are the thread's own, and leave older blocks where they are") {
  earn_cache();
  void* older = malloc(16);
  const HeapResource outer;
  const HeapResource inner;
  std::thread other([] { free(realloc(malloc(100), 1000)); });
  {
    const HeapScope first(outer);
    for (const size_t size : kSizes) older = realloc(older, size + 1);
    older = realloc(older, kMiB);
    EXPECT(outer.peak() == 0);
    {
      const HeapScope second(inner);
      EXPECT(malloc(32) != nullptr);
      const HeapScope none(nullptr);
      free(malloc(kMiB));
    }
    EXPECT(malloc(64) != nullptr);
    other.join();
  }
  free(malloc(kMiB));
  free(older);
  CHECK((outer.usage() == 64 && inner.usage() == 32 && outer.peak() + inner.peak() < kMiB));
}

TEST_CASE("new fails at the default heap's limit, and destroying that ends the scope") {
  lfalloc_heap* heap = lfalloc_heap_create("small", 1000);
  lfalloc_heap_set_default(heap);
  const bool has_failed = operator new(2000, std::nothrow) == nullptr;
  lfalloc_heap_destroy(heap);
  CHECK((has_failed && lfalloc_heap_set_default(nullptr) == nullptr));
}

TEST_CASE("a signal handler's scope holds, even as the thread enters or leaves its own") {
  check_quiet_success(run_fresh([] {
    static const HeapResource handlers_heap;
    static volatile std::sig_atomic_t signals = 0;
    std::signal(SIGALRM, [](int) {
      const HeapScope scope(handlers_heap);
      void* block = malloc(16);
      EXPECT(handlers_heap.usage() >= 16);
      free(block);
      signals = signals + 1;
    });
    const HeapResource heap;
    for (ualarm(50, 50); signals < 2000; free(malloc(16))) const HeapScope scope(heap);
    ualarm(0, 0);
  }));
}

TEST_CASE("the purger keeps nothing in the heap of the thread that starts it") {
  check_quiet_success(run_fresh([] {
    const HeapResource heap;
    const HeapScope scope(heap);
    EXPECT(lfalloc_purger_start() == 0 && heap.usage() == 0 && lfalloc_purger_stop() == 0);
  }));
}

}  // namespace
}  // namespace lfalloc::testing
