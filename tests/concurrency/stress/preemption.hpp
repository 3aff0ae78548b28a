// Makes a thread give up its core at random instructions. On few or busy cores the scheduler alone
// switches too rarely to land in a window of a few instructions.
#pragma once

#include <sched.h>
#include <unistd.h>

#include <csignal>
#include <ctime>

#include "support/expect.hpp"

// musl has the documented name, and glibc only its own.
#ifndef sigev_notify_thread_id
#define sigev_notify_thread_id _sigev_un._tid  // NOLINT(readability-identifier-naming)
#endif

namespace lfalloc::testing {

// Acts on the constructing thread until it is destroyed.
class FrequentPreemption {
 public:
  FrequentPreemption() {
    std::signal(SIGUSR2, yield_and_rearm);
    sigevent event{};
    event.sigev_notify = SIGEV_THREAD_ID;
    event.sigev_signo = SIGUSR2;
    event.sigev_notify_thread_id = gettid();
    EXPECT(timer_create(CLOCK_MONOTONIC, &event, &timer_) == 0);
    arm();
  }
  FrequentPreemption(const FrequentPreemption&) = delete;
  FrequentPreemption& operator=(const FrequentPreemption&) = delete;
  ~FrequentPreemption() {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGUSR2);
    pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    timer_delete(timer_);
  }

 private:
  // One shot at a time, so that the thread gets work done however slow the handler is.
  static void arm() {
    constexpr itimerspec kOnce{.it_interval = {}, .it_value = {.tv_sec = 0, .tv_nsec = 50'000}};
    timer_settime(timer_, 0, &kOnce, nullptr);
  }

  static void yield_and_rearm(int /*signal*/) {
    sched_yield();
    arm();
  }

  static inline thread_local timer_t timer_{};
};

}  // namespace lfalloc::testing
