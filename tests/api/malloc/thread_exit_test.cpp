// Calls while a thread or the process is ending.
#include <dlfcn.h>
#include <pthread.h>
#include <sys/mman.h>

#include <atomic>
#include <climits>
#include <thread>

#include <lfalloc/lfalloc.h>

#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

// Enough of each size that the thread's cache takes a slab for it.
void fill_the_cache() {
  burst(8 * kKiB, 64);
  burst(32 * kKiB, 1000);
}

pthread_key_t persistent_key;

// Sets its key again, so that glibc calls it in every round of destructors. In the last round the
// allocator's own destructor has had its turn, since its key is older.
void destroy_in_rounds(void* value) {
  const std::uintptr_t round = address_of(value);
  if (round < PTHREAD_DESTRUCTOR_ITERATIONS) {
    burst(64, 64);
    pthread_setspecific(persistent_key, reinterpret_cast<void*>(round + 1));
  } else {
    fill_the_cache();
  }
}

struct AllocatesWhenDestroyed {
  ~AllocatesWhenDestroyed() { burst(256, 64); }
};

void live_briefly() {
  thread_local const AllocatesWhenDestroyed local;
  fill_the_cache();
  pthread_setspecific(persistent_key, reinterpret_cast<void*>(1));
  // glibc frees the text of an unknown error after all destructors.
  EXPECT(std::strerror(-1) != nullptr);
}

void expect_no_leak_over(int threads, void (*life)()) {
  constexpr int kWarmUp = 500;
  fill_the_cache();
  EXPECT(pthread_key_create(&persistent_key, destroy_in_rounds) == 0);
  for (int i = 0; i < kWarmUp; ++i) std::thread(life).join();
  const size_t resident = resident_bytes();
  const size_t mapped = mapped_bytes();
  for (int i = kWarmUp; i < threads; ++i) std::thread(life).join();
  EXPECT_AT_MOST(growth(resident, resident_bytes()), 512 * kKiB);
  EXPECT_AT_MOST(growth(mapped, mapped_bytes()), 16 * kMiB);
}

TEST_CASE("50,000 threads that allocate during and after their destructors leak nothing") {
  check_quiet_success(run_fresh([] { expect_no_leak_over(50'000, live_briefly); }));
}

TEST_CASE("threads that first get busy in their last round of destructors leak nothing") {
  check_quiet_success(run_fresh([] {
    expect_no_leak_over(5000,
                        [] { pthread_setspecific(persistent_key, reinterpret_cast<void*>(1)); });
  }));
}

// Each thread gets a stack that no thread had before, or one of so many used in turn.
void run_on_own_stacks(size_t threads, size_t stacks, void (*life)()) {
  constexpr size_t kStack = 128 * kKiB;
  static char* next = static_cast<char*>(mmap(nullptr, kGiB, PROT_READ | PROT_WRITE,
                                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
  const bool reused = stacks != 0;
  for (size_t index = 0; index < threads; ++index) {
    char* stack = reused ? next + index % stacks * kStack : std::exchange(next, next + kStack);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack, kStack);
    const auto start = [](void* function) -> void* {
      reinterpret_cast<void (*)()>(function)();
      return nullptr;
    };
    pthread_t thread{};
    EXPECT(pthread_create(&thread, &attributes, start, reinterpret_cast<void*>(life)) == 0);
    EXPECT(pthread_join(thread, nullptr) == 0);
    if (!reused) EXPECT(munmap(stack, kStack) == 0);
  }
}

lfalloc_stats current_stats() {
  lfalloc_stats stats{};
  reinterpret_cast<decltype(&lfalloc_stats_read)>(dlsym(RTLD_DEFAULT, "lfalloc_stats_read"))(
      &stats, nullptr, 0);
  return stats;
}

void allocate_only_in_last_round(void* value) {
  if (address_of(value) == PTHREAD_DESTRUCTOR_ITERATIONS) return burst(32 * kKiB, 64);
  pthread_setspecific(persistent_key, static_cast<char*>(value) + 1);
}

// Nothing tells the allocator that these threads end.
TEST_CASE("the cache of a thread that ended unseen is found again") {
  const auto body = [](size_t stacks) {
    fill_the_cache();
    EXPECT(pthread_key_create(&persistent_key, allocate_only_in_last_round) == 0);
    const auto life = [] { pthread_setspecific(persistent_key, reinterpret_cast<void*>(1)); };
    run_on_own_stacks(std::max<size_t>(stacks, 10), stacks, life);
    const size_t before = current_stats().bookkeeping_bytes;
    run_on_own_stacks(1500, stacks, life);
    EXPECT_AT_MOST(current_stats().bookkeeping_bytes, before + 512 * kKiB);
    malloc_trim(0);
    EXPECT(stacks != 0 || current_stats().cached_bytes == 0);
  };
  // With 150 stacks, some share a hash.
  const size_t stacks = GENERATE(0, 150);
  CAPTURE(stacks);
  check_quiet_success(run_fresh(body, stacks));
}

TEST_CASE("a thread whose 256th call comes after its destructors gets no cache") {
  check_quiet_success(run_fresh([] {
    fill_the_cache();
    EXPECT(pthread_key_create(&persistent_key, allocate_only_in_last_round) == 0);
    std::thread([] {
      free(malloc(1));
      pthread_setspecific(persistent_key, reinterpret_cast<void*>(1));
    }).join();
    malloc_trim(0);
    EXPECT(current_stats().cached_bytes == 0);
  }));
}

TEST_CASE("a block outlives the thread that allocated it") {
  std::array<void*, 1000> blocks{};
  std::thread([&] {
    for (void*& block : blocks) fill_pattern(block = malloc(200), 200, address_of(&block));
  }).join();
  std::thread([] { burst(kMiB, 200); }).join();
  for (void*& block : blocks) {
    REQUIRE(has_pattern(block, 200, address_of(&block)));
    free(block);
  }
}

void exit_while_threads_allocate() {
  static std::atomic<int> bursts{0};
  static void* survivor = malloc(5000);
  fill_pattern(survivor, 5000, 7);
  for (size_t size = 64; size <= 256 * kKiB; size *= 16) {
    std::thread([size] {
      for (;; ++bursts) burst(256 * kKiB, size);
    }).detach();
  }
  // exit flushes streams last of all, after every library's destructors.
  cookie_io_functions_t functions{};
  functions.write = [](void*, const char* text, size_t size) -> ssize_t {
    if (size == 0) return 0;  // as musl asks after each flush
    for (const int seen = bursts; bursts < seen + 20;) std::this_thread::yield();
    EXPECT(has_pattern(survivor, 5000, 7));
    free(survivor);
    burst(kMiB, 5000);
    return write(STDOUT_FILENO, text, size);
  };
  std::fputs("still usable", fopencookie(nullptr, "w", functions));
  std::exit(0);
}

TEST_CASE("the heap stays usable to the end of exit, while threads allocate") {
  for (int round = 0; round < 10; ++round) {
    const ChildResult result = run_fresh(exit_while_threads_allocate);
    check_quiet_success(result);
    CHECK(result.out == "still usable");
  }
}

}  // namespace
}  // namespace lfalloc::testing
