// A handler that allocates while its thread ends.
#include <semaphore.h>

#include "core/heap/thread_state.hpp"
#include "preparations.hpp"
#include "support/catch.hpp"
#include "trial.hpp"

namespace lfalloc::testing {
namespace {

void earn_cache() {
  for (size_t i = 0; i < policy::kCallsBeforeCache; ++i) Block::allocate(kSmall).free();
}

// The next allocation from the same cache gets this address, and no other does.
void* put_block_in_cache() {
  const Block block = Block::allocate(kSmall);
  block.free();
  return block.start;
}

// A thread that earns a cache, and lives on to do what it is told.
class Neighbour {
 public:
  Neighbour() {
    sem_init(&told_, 0, 0);
    sem_init(&done_, 0, 0);
    thread_ = std::thread([this] {
      for (; sem_wait(&told_) == 0 && job_; sem_post(&done_)) job_();
    });
    run(earn_cache);
  }
  Neighbour(const Neighbour&) = delete;
  Neighbour& operator=(const Neighbour&) = delete;
  ~Neighbour() {
    job_ = nullptr;
    sem_post(&told_);
    thread_.join();
  }

  void run(std::function<void()> job) {
    job_ = std::move(job);
    sem_post(&told_);
    sem_wait(&done_);
  }

 private:
  std::function<void()> job_;
  sem_t told_{};
  sem_t done_{};
  std::thread thread_;
};

// The ending thread lives on in other destructors, and libc runs ours again if its key has been
// set.
void expect_a_cache_each() {
  Neighbour first;
  g_library.run_thread_exit();
  Neighbour second;
  std::set<void*> blocks;
  const auto expect_own_block = [&] { EXPECT(blocks.insert(put_block_in_cache()).second); };
  first.run(expect_own_block);
  second.run(expect_own_block);
  expect_own_block();
}

void one_call_short_of_cache() {
  constexpr size_t kCalls = policy::kCallsBeforeCache - 1;
  cold<kCalls - kCalls / 2, kSmall, kCalls / 2>();
}

}  // namespace

TEST_CASE("A handler at any step of thread exit leaves no two threads on one cache", "[exit]") {
  const auto exit = [](const char* name, void (*prepare)()) {
    return Scenario{name, kSmall, prepare, call<Call::kThreadExit>, {"detach_cache"}, kCached};
  };
  run_trials(
      [](Trial& trial) {
        trial.run_with_forks({put_block_in_cache, earn_cache}, {1, expect_a_cache_each});
      },
      {exit("exit with a cache", warm<2, kSmall, 1>), exit("exit without a cache", cold<2, kSmall>),
       exit("exit one call short of a cache", one_call_short_of_cache),
       exit("exit with a stale key value", [] { g_library.leave_stale_exit_value(); })});
}

}  // namespace lfalloc::testing
