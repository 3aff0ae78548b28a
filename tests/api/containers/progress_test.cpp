// Nobody waits for a call that has stopped half-way. These tests need the real lfalloc: a thread
// stopped inside a sanitizer's malloc may hold its locks.
#include <pthread.h>
#include <semaphore.h>
#include <ucontext.h>

#include <atomic>
#include <csignal>
#include <cstdint>
#include <functional>
#include <optional>
#include <thread>

#include "api/containers/kinds.hpp"
#include "api/containers/node_memory.hpp"
#include "support/catch.hpp"
#include "support/child.hpp"
#include "support/expect.hpp"
#include "support/libc_override.h"

namespace lfalloc::testing {
namespace {

// The padding sets the size of a node, and so how often a pop scans. It is not copied.
template <std::size_t kPadding>
struct Padded {
  explicit Padded(long number) : value(number) {}
  Padded(Padded&& other) noexcept : value(other.value) {}

  long value;
  std::byte padding[kPadding];
};

// A container for two callers. It checks that what went in came out, and that garbage is bounded.
template <class Kind, std::size_t kPadding>
class Audited {
 public:
  Audited() {
    for (std::size_t i = 0; i < kElements; ++i) push();
  }
  Audited(const Audited&) = delete;
  Audited& operator=(const Audited&) = delete;
  ~Audited() {
    for (std::size_t i = 0; i < kElements; ++i) pop();
    EXPECT(balance_ == 0 && container_.empty());
  }

  // The pop comes first, so that it takes the very node that a stopped pop is looking at.
  void pop_and_push(int rounds) {
    for (int i = 0; i < rounds; ++i) {
      pop();
      push();
      EXPECT_AT_MOST(live_blocks - blocks_, kElements + most_spare_blocks(2));
    }
  }

 private:
  static constexpr std::size_t kElements = 3;

  void push() {
    const long value = ++serial_;
    balance_ += value;
    EXPECT(add(container_, value));
  }
  void pop() { balance_ -= container_.pop().value().value; }

  const std::size_t blocks_ = live_blocks;
  typename Kind::template Of<Padded<kPadding>> container_;
  std::atomic<long> serial_ = 0;
  std::atomic<long> balance_ = 0;
};

void passes_in_child(const std::function<void()>& body) {
  const ChildResult result = run_in_child(body);
  INFO(result);
  CHECK(result.succeeded());
}

sem_t stopped;
sem_t resume;

void wait_for(sem_t& semaphore) {
  while (sem_wait(&semaphore) != 0) continue;
}

TEMPLATE_TEST_CASE("a stopped thread blocks nobody, and garbage stays bounded", "", Bounded,
                   Unbounded, Fifo) {
  passes_in_child([] {
    sem_init(&stopped, 0, 0);
    sem_init(&resume, 0, 0);
    std::signal(SIGUSR1, [](int) {
      sem_post(&stopped);
      wait_for(resume);
    });
    Audited<TestType, 8> container;
    std::atomic<long> rounds = 0;
    std::jthread victim([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); ++rounds) container.pop_and_push(1);
    });
    for (int trial = 0; trial < 40; ++trial) {
      for (const long before = rounds; rounds == before;) std::this_thread::yield();
      pthread_kill(victim.native_handle(), SIGUSR1);
      wait_for(stopped);
      container.pop_and_push(1000);
      sem_post(&resume);
    }
  });
}

TEMPLATE_TEST_CASE("a child of fork uses and destroys a container that was busy", "", Bounded,
                   Unbounded, Fifo) {
  std::optional<typename TestType::template Of<int>> container(std::in_place);
  const std::jthread busy([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) EXPECT(add(*container, 1) && container->pop());
  });
  for (int trial = 0; trial < 10; ++trial) {
    passes_in_child([&] {
      for (int i = 0; i < 200; ++i) EXPECT(add(*container, 1) && container->pop() == 1);
      container.reset();
    });
  }
}

#ifdef __x86_64__
std::function<void()> interruption;
std::atomic<bool> stepping;
std::atomic<bool> is_copy;
std::atomic<std::uint64_t> copies;

// At each instruction a copy of the process runs `interruption` and then goes on unhindered. To the
// container, that is a thread stopped there while another works.
void on_step(int /*signal*/, siginfo_t* /*info*/, void* context) {
  constexpr greg_t kTrapFlag = 0x100;
  greg_t& flags = static_cast<ucontext_t*>(context)->uc_mcontext.gregs[REG_EFL];
  flags &= ~kTrapFlag;
  if (!stepping) return;
  const pid_t copy = fork();
  if (copy == 0) {
    is_copy = true;
    alarm(20);
    interruption();
    return;
  }
  int status = 0;
  EXPECT(copy > 0 && waitpid(copy, &status, 0) == copy && status == 0);
  ++copies;
  flags |= kTrapFlag;
}

TEMPLATE_TEST_CASE("a push and a pop may stop at every instruction", "", Bounded, Unbounded, Fifo) {
  passes_in_child([] {
    struct sigaction action {};
    action.sa_flags = SA_SIGINFO;
    action.sa_sigaction = on_step;
    sigaction(SIGTRAP, &action, nullptr);

    // A call that purges what earlier tests freed would take minutes to step through. So that is
    // done first, and no more falls due.
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    stop_clock_at(now.tv_sec);
    Audited<TestType, 1500>().pop_and_push(5000);

    Audited<TestType, 1500> container;
    interruption = [&] { container.pop_and_push(150); };
    container.pop_and_push(TestType::kFifo ? 3 : 2);  // The next pop will scan.
    stepping = true;
    raise(SIGTRAP);
    container.pop_and_push(1);
    stepping = false;
    container.pop_and_push(3);
    EXPECT(is_copy || copies > 50);
  });
}
#endif

}  // namespace
}  // namespace lfalloc::testing
