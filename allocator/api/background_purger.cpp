#include "api/background_purger.hpp"

#include <pthread.h>

#include <csignal>
#include <ctime>

#include "core/heap/upkeep.hpp"
#include "core/platform/base.hpp"

namespace lfalloc::api {
namespace {

constinit Atomic<bool> g_purger_wanted{true};

void* run_purger(void* /*unused*/) {
  constexpr timespec kPeriod{.tv_sec = 0,
                             .tv_nsec = policy::kEpochMs / policy::kRecentSeconds * 1'000'000};
  while (g_purger_wanted.load(kRelaxed)) {
    heap::pay_all_upkeep();
    nanosleep(&kPeriod, nullptr);
  }
  return nullptr;
}

// A program that leaves main by pthread_exit ends with its last thread, which must not be ours.
void stop_purger_with_this_thread() {
  pthread_key_t key{};
  if (pthread_key_create(&key, [](void*) { g_purger_wanted.store(false, kRelaxed); }) == 0) {
    pthread_setspecific(key, &g_purger_wanted);
  }
}

}  // namespace

bool start_background_purger() {
  // The new thread inherits the mask, so none of the program's signals is ever delivered to it.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_t thread{};
  const bool started = pthread_create(&thread, nullptr, run_purger, nullptr) == 0;
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  if (started) {
    pthread_detach(thread);
    stop_purger_with_this_thread();
  }
  return started;
}

}  // namespace lfalloc::api
