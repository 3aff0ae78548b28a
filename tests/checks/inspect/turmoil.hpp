// Allocation on several threads, interrupted by a timer.
#pragma once

#include <sys/time.h>

#include <atomic>
#include <csignal>
#include <random>
#include <thread>

#include "support/workloads.hpp"

namespace lfalloc::testing {

// Until SIGALRM is ignored. The timer is set again after each call, so the threads make progress
// however slow a call is.
inline void interrupt_often(void (*handler)()) {
  static void (*const current)() = handler;
  static constexpr itimerval kSoon{.it_interval = {}, .it_value = {.tv_sec = 0, .tv_usec = 40}};
  std::signal(SIGALRM, [](int) {
    current();
    setitimer(ITIMER_REAL, &kSoon, nullptr);
  });
  setitimer(ITIMER_REAL, &kSoon, nullptr);
}

// Three threads allocate, and free each other's blocks, until `handler` has interrupted them
// `interruptions` times. Everything is freed at the end.
inline void interrupt_busy_threads(void (*handler)(), size_t interruptions) {
  static void (*const current)() = handler;
  static std::atomic<size_t> calls{0};
  static std::array<std::atomic<void*>, 512> slots{};
  const auto work = [interruptions](unsigned seed) {
    std::minstd_rand random(seed);
    while (calls < interruptions) {
      const size_t size = 1 + random() % (size_t{16} << random() % 16);
      std::free(slots[random() % slots.size()].exchange(std::malloc(size)));
    }
  };
  interrupt_often([] {
    current();
    ++calls;
  });
  {
    const std::jthread first(work, 1);
    const std::jthread second(work, 2);
    work(3);
  }
  std::signal(SIGALRM, SIG_IGN);
  for (auto& slot : slots) std::free(slot.exchange(nullptr));
}

}  // namespace lfalloc::testing
