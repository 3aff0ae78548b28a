// The first call, in the least convenient places.
#include <pthread.h>
#include <sys/mman.h>

#include <thread>

#include "api/malloc/entry_points.hpp"
#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

void allocate_through(size_t index) {
  const EntryPoint& entry = kEntryPoints[index];
  void* block = entry.allocate(100);
  EXPECT(block != nullptr && is_aligned(block, entry.alignment));
  fill_pattern(block, 100, index);
  entry.release(block, 100);
}

void release_null_through(size_t index) { kEntryPoints[index].release(nullptr, 0); }

// std::thread would free its own state on the new thread.
template <typename Body>
void run_on_bare_thread(Body body, const pthread_attr_t* attributes = nullptr) {
  const auto start = [](void* erased) -> void* {
    (*static_cast<Body*>(erased))();
    return nullptr;
  };
  pthread_t thread{};
  EXPECT(pthread_create(&thread, attributes, start, &body) == 0);
  EXPECT(pthread_join(thread, nullptr) == 0);
}

TEST_CASE("any entry point can be the first call, before constructors") {
  for (size_t index = 0; index < std::size(kEntryPoints); ++index) {
    CAPTURE(kEntryPoints[index].name);
    check_quiet_success(run_fresh(allocate_through, index, {.before_constructors = true}));
    check_quiet_success(run_fresh(release_null_through, index, {.before_constructors = true}));
  }
}

TEST_CASE("a query, a control or a block of any size can be the first call") {
  const auto body = GENERATE(
      as<void (*)()>(), [] { EXPECT(malloc_usable_size(nullptr) == 0); },
      [] { EXPECT(malloc_trim(0) == 0); }, [] { EXPECT(mallopt(M_TRIM_THRESHOLD, 1 << 20) == 1); },
      [] { EXPECT(mallinfo2().uordblks < kMiB); }, [] { burst(kMiB, kMiB); },
      [] { EXPECT(Chain().add(kGiB)); });
  check_quiet_success(run_fresh(body, {.before_constructors = true}));
}

TEST_CASE("any entry point can be a thread's first call") {
  check_quiet_success(run_fresh([] {
    for (size_t index = 0; index < std::size(kEntryPoints); ++index) {
      run_on_bare_thread([&] { allocate_through(index); });
      run_on_bare_thread([&] { release_null_through(index); });
      void* block = kEntryPoints[index].allocate(100);
      run_on_bare_thread([&] { kEntryPoints[index].release(block, 100); });
    }
  }));
}

TEST_CASE("100 pthread keys and 100 atexit handlers may exist before the first call") {
  // Past 32 of either, glibc allocates: atexit while holding its lock, pthread_setspecific once
  // for each thread.
  const auto body = [] {
    pthread_key_t key{};
    for (int i = 0; i < 100; ++i) EXPECT(pthread_key_create(&key, free) == 0);
    for (int i = 0; i < 100; ++i) EXPECT(std::atexit([] { burst(kKiB, 64); }) == 0);
    use_every_path();
    const size_t before = resident_bytes();
    for (int i = 0; i < 500; ++i) {
      run_on_bare_thread([&] {
        if (i % 2 == 0) burst(64 * kKiB, 256);
        EXPECT(pthread_setspecific(key, malloc(10)) == 0);
        burst(64 * kKiB, 256);
      });
    }
    EXPECT_AT_MOST(growth(before, resident_bytes()), 4 * kMiB);
  };
  check_quiet_success(run_fresh(body, {.before_constructors = true}));
}

TEST_CASE("every path fits the smallest thread stack") {
  check_quiet_success(run_fresh([] {
    pthread_attr_t attributes{};
    pthread_attr_init(&attributes);
    EXPECT(pthread_attr_setstacksize(&attributes, static_cast<size_t>(PTHREAD_STACK_MIN)) == 0);
    run_on_bare_thread(use_every_path, &attributes);
  }));
}

TEST_CASE("every path fits in 2 KiB of a signal stack, the first call included") {
  const auto body = [] {
    static std::array<char, 64 * kKiB> stack;
    static const char* handler_frame;
    stack.fill('#');
    const stack_t alternate{.ss_sp = stack.data(), .ss_flags = 0, .ss_size = stack.size()};
    struct sigaction action {};
    action.sa_flags = SA_ONSTACK;
    action.sa_handler = [](int) {
      handler_frame = static_cast<const char*>(__builtin_frame_address(0));
      EXPECT(!Chain().add(size_t{1} << 60));
      use_every_path();
    };
    EXPECT(sigaltstack(&alternate, nullptr) == 0 && sigaction(SIGUSR1, &action, nullptr) == 0);
    raise(SIGUSR1);
    const char* deepest = &*std::ranges::find_if(stack, [](char byte) { return byte != '#'; });
    EXPECT_AT_MOST(static_cast<size_t>(handler_frame - deepest), 2 * kKiB);
  };
  check_quiet_success(run_fresh(body, {.before_constructors = true}));
}

TEST_CASE("with no options, no thread is started") {
  check_quiet_success(run_fresh([] {
    use_every_path();
    EXPECT(thread_count() == 1);
  }));
  // The kernel refuses this to a process with threads, and some systems refuse it to everyone.
  CHECK(run_program({"unshare", "-U", "true"}).exit_code ==
        run_program({"unshare", "-U", "true"}, {"LD_PRELOAD"}).exit_code);
}

TEST_CASE("with no options, no file is needed") {
  const auto body = [] {
    const rlimit no_files{0, 0};
    EXPECT(setrlimit(RLIMIT_NOFILE, &no_files) == 0);
    use_every_path();
  };
  check_quiet_success(run_fresh(body, {.before_constructors = true}));
}

}  // namespace
}  // namespace lfalloc::testing
