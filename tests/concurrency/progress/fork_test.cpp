// fork and _Fork while other threads are in the middle of calls. lfalloc has no atfork handler.
#include <malloc.h>

#include <atomic>
#include <thread>
#include <vector>

#include "shelf.hpp"
#include "support/fresh.hpp"
#include "support/preloaded.hpp"

namespace lfalloc::testing {
namespace {

int (*g_verify_heap)(int lenient);

// Threads that allocate, purge, start and end for as long as this object lives.
class Load {
 public:
  Load() {
    EXPECT(lfalloc_is_preloaded());
    g_verify_heap = reinterpret_cast<int (*)(int)>(dlsym(RTLD_DEFAULT, "lfalloc_verify"));
    repeat([](unsigned round) { g_shelf.work(round, 1000); });
    repeat([](unsigned round) { std::thread([round] { g_shelf.work(~round, 300); }).join(); });
    repeat([](unsigned round) {
      g_shelf.work(round * 7, 200);
      malloc_trim(0);
    });
  }

  [[nodiscard]] pthread_t steady_thread() { return threads_.front().native_handle(); }

 private:
  void repeat(void (*work)(unsigned round)) {
    threads_.emplace_back([work](const std::stop_token& stop) {
      for (unsigned round = 1; !stop.stop_requested(); ++round) work(round);
    });
  }

  std::vector<std::jthread> threads_;
};

void use_inherited_heap(unsigned seed) {
  alarm(kChildTimeoutSeconds / 2);
  EXPECT(g_verify_heap == nullptr || g_verify_heap(1) == 0);
  g_shelf.clear();
  g_shelf.work(seed, 300);
  malloc_trim(0);
}

template <class Child>
void expect_child_to_finish(pid_t (*make_child)(), Child child) {
  const pid_t id = make_child();
  if (id == 0) {
    child();
    g_shelf.clear();
    EXPECT(g_verify_heap == nullptr || g_verify_heap(1) == 0);
    _exit(0);
  }
  int status = -1;
  EXPECT(id > 0 && waitpid(id, &status, 0) == id && status == 0);
}

constexpr unsigned kForks = 25;

}  // namespace

TEST_CASE("After fork under load the child allocates, frees and starts threads", "[fork]") {
  check_quiet_success(run_fresh([] {
    const Load load;
    for (unsigned round = 1; round <= kForks; ++round) {
      g_shelf.work(round, 100);
      expect_child_to_finish(fork, [round] {
        use_inherited_heap(round);
        // They get the stacks, and so the thread-local addresses, of the threads that vanished.
        std::array<std::jthread, 4> threads;
        for (std::jthread& thread : threads)
          thread = std::jthread([round] { g_shelf.work(round, 200); });
      });
    }
  }));
}

#if __GLIBC_PREREQ(2, 34)
TEST_CASE("After _Fork under load the child allocates and frees", "[fork]") {
  check_quiet_success(run_fresh([] {
    const Load load;
    for (unsigned round = 1; round <= kForks; ++round) {
      g_shelf.work(round, 100);
      expect_child_to_finish(_Fork, [round] { use_inherited_heap(round); });
    }
  }));
}

TEST_CASE("A handler that has interrupted a call may _Fork, and the child allocate", "[fork]") {
  check_quiet_success(run_fresh([] {
    static std::atomic<unsigned> finished;
    std::signal(SIGUSR1, [](int) {
      expect_child_to_finish(_Fork, [] { use_inherited_heap(finished); });
      ++finished;
    });
    Load load;
    for (unsigned round = 1; round <= kForks; ++round) {
      usleep(500);
      pthread_kill(load.steady_thread(), SIGUSR1);
      while (finished != round) usleep(500);
    }
  }));
}
#endif

}  // namespace lfalloc::testing
