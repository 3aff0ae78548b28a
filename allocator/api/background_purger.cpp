#include "api/background_purger.hpp"

#include <pthread.h>
#include <sys/syscall.h>

#include <cerrno>
#include <csignal>
#include <ctime>
#include <string_view>

#include <lfalloc/lfalloc.h>

#include "api/heaps.hpp"
#include "core/heap/upkeep.hpp"
#include "core/pages/retention.hpp"
#include "debug/trim_request.hpp"
#include "libc/calls.hpp"
#include "options/container.hpp"
#include "options/message.hpp"

namespace lfalloc::api {
namespace {

// A thread, and its CPU-time clock. That can be read for just as long as the kernel counts the
// thread as part of this process: for a moment after a join, and not in the child of a raw clone.
struct OwnThread {
  pthread_t handle{};
  std::int64_t clock = 0;

  [[nodiscard]] bool is_there() const {
    timespec time{};
    return clock != 0 && libc::system_call(SYS_clock_gettime, clock, &time) == 0;
  }
};

// The purger's OwnThread, or zero. Whoever takes it out ends the thread.
constinit detail::TaggedAtomic g_purger;
// How many are about to put one there.
constinit Atomic<std::size_t> g_purger_starters{0};
// 1 + the key whose destructor ends the purger, once there is one.
constinit Atomic<std::size_t> g_main_thread_key{0};
constinit Atomic<bool> g_has_fork_handler{false};

void sleep_for(std::uint64_t milliseconds) {
  const timespec time{.tv_sec = 0, .tv_nsec = static_cast<long>(milliseconds) * 1'000'000};
  nanosleep(&time, nullptr);
}

// The new thread inherits the mask, so none of the program's signals is ever delivered to it.
int start_thread(OwnThread& thread, void* (*run)(void*), void* argument) {
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const int error = pthread_create(&thread.handle, nullptr, run, argument);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  clockid_t clock = 0;
  if (error == 0 && pthread_getcpuclockid(thread.handle, &clock) == 0) thread.clock = clock;
  return error;
}

// After a join alone, unshare could still fail.
void await_end(OwnThread thread) {
  pthread_join(thread.handle, nullptr);
  while (thread.is_there()) sleep_for(1);
}

// Calls `work` a few times a second, for as long as `purger` is the purger or may become it.
template <class Work>
void repeat_while_wanted(pthread_t purger, Work work) {
  while (g_purger_starters.load(kSeqCst) != 0 ||
         std::bit_cast<OwnThread>(g_purger.load()).handle == purger) {
    work();
    sleep_for(policy::kEpochMs / policy::kRecentSeconds);
  }
}

struct ContainerWatch {
  pthread_t purger;
  Atomic<bool> is_short{false};
};

// With a table of its own, this thread cannot take a descriptor that the program has just closed in
// order to open it again, as a daemon does with its first three. That needs Linux 5.9. The purger
// keeps the shared table: it prints reports, and as the last thread it would run exit().
void* watch_container(void* argument) {
  constexpr long kCloseRange = 436;
  constexpr long kUnshare = 2;
  libc::system_call(kCloseRange, 0L, long{UINT32_MAX}, kUnshare);
  ContainerWatch& watch = *static_cast<ContainerWatch*>(argument);
  repeat_while_wanted(watch.purger, [&watch] {
    watch.is_short.store(Container(Container::Reading::kAll).is_short(), kRelaxed);
  });
  return nullptr;
}

void* run_purger(void* /*unused*/) {
  ContainerWatch watch{pthread_self()};
  OwnThread watcher;
  const bool watches = options().purger_watches_container.load(kRelaxed) &&
                       start_thread(watcher, watch_container, &watch) == 0;
  repeat_while_wanted(watch.purger, [&watch] {
    // In a shortage the program's calls keep to the ceiling too.
    const bool is_short = watch.is_short.load(kRelaxed);
    heap::pay_all_upkeep(!is_short);
    if (is_short) heap::trim();
    debug::follow_trim_request();
  });
  heap::pay_all_upkeep(false);
  if (watches) await_end(watcher);
  return nullptr;
}

// Nothing if there is none.
std::optional<OwnThread> take_purger() {
  for (detail::Tagged seen = g_purger.load(); seen.value != 0;) {
    if (!g_purger.compare_exchange(seen, {})) continue;
    debug::g_trim_request.has_purger.store(false, kRelaxed);
    return std::bit_cast<OwnThread>(seen);
  }
  return std::nullopt;
}

void dismiss_purger(void* /*unused*/) {
  if (const auto purger = take_purger(); purger && purger->is_there())
    pthread_detach(purger->handle);
}

void stop_purger_with_this_thread() {
  pthread_key_t key{};
  if (g_main_thread_key.load(kAcquire) == 0 && pthread_key_create(&key, dismiss_purger) == 0) {
    g_main_thread_key.store(std::size_t{key} + 1, kRelease);
  }
  if (const std::size_t number = g_main_thread_key.load(kAcquire))
    pthread_setspecific(static_cast<pthread_key_t>(number - 1), &g_purger);
}

void restart_purger_in_child() {
  const int saved = errno;
  g_purger_starters.store(0, kSeqCst);
  pages::g_retention.note_purger(false);
  if (!has_purger() && take_purger() && !options().purger_is_local.load(kRelaxed))
    start_purger(true);
  errno = saved;
}

[[gnu::noinline]] void report_container() {
  const Container container(Container::Reading::kAll);
  if (container.complaint().empty()) return;
  (Message() << container.bad_file() << " " << container.complaint()
             << ", so the purger may not notice a shortage of memory")
      .print();
}

}  // namespace

int start_purger(bool is_main) {
  detail::Tagged seen = g_purger.load();
  if (std::bit_cast<OwnThread>(seen).is_there()) return EALREADY;
  const InProcessHeap in_process_heap;
  if (!g_has_fork_handler.exchange(true, kRelaxed)) {
    pthread_atfork(nullptr, nullptr, restart_purger_in_child);
    if (options().purger_watches_container.load(kRelaxed)) report_container();
  }
  OwnThread purger;
  g_purger_starters.fetch_add(1, kSeqCst);
  const int error = start_thread(purger, run_purger, nullptr);
  bool has_won = false;
  while (error == 0 && !has_won && !std::bit_cast<OwnThread>(seen).is_there())
    has_won = g_purger.compare_exchange(seen, std::bit_cast<detail::Tagged>(purger));
  g_purger_starters.fetch_sub(1, kSeqCst);
  if (error != 0) return error;
  if (!has_won) return await_end(purger), EALREADY;
  debug::g_trim_request.has_purger.store(true, kRelaxed);
  if (is_main) stop_purger_with_this_thread();
  return 0;
}

int stop_purger() {
  const std::optional<OwnThread> purger = take_purger();
  if (!purger || !purger->is_there()) return EALREADY;
  await_end(*purger);
  return 0;
}

bool has_purger() { return std::bit_cast<OwnThread>(g_purger.load()).is_there(); }

void keep_purger_local(char** environment) {
  static constinit char off[] = "LFALLOC_BACKGROUND_PURGE=off";
  const std::string_view name(off, sizeof off - sizeof "off");
  for (; environment != nullptr && *environment != nullptr; ++environment) {
    if (std::string_view(*environment).starts_with(name)) *environment = off;
  }
}

}  // namespace lfalloc::api

int lfalloc_purger_start() noexcept {
  using lfalloc::libc::system_call;
  const int saved = errno;
  const int error = lfalloc::api::start_purger(system_call(SYS_gettid) == system_call(SYS_getpid));
  errno = saved;
  return error;
}

int lfalloc_purger_stop() noexcept {
  const int saved = errno;
  const int error = lfalloc::api::stop_purger();
  errno = saved;
  return error;
}
