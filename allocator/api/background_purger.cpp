#include "api/background_purger.hpp"

#include <pthread.h>

#include <csignal>
#include <ctime>

#include <lfalloc/lfalloc.h>

#include "core/heap/upkeep.hpp"
#include "core/pages/retention.hpp"
#include "debug/trim_request.hpp"
#include "libc/calls.hpp"
#include "options/container.hpp"
#include "options/message.hpp"

namespace lfalloc::api {
namespace {

// Odd while a purger is wanted. Each thread runs for as long as this is what it was started with.
constinit Atomic<std::uintptr_t> g_purger_term{0};
// Threads that were started and have not finished, and the last to finish that somebody waits for.
constinit Atomic<std::size_t> g_purger_threads{0};
constinit Atomic<long> g_last_purger{0};
constinit Atomic<bool> g_purger_is_awaited{false};
// 1 + the key whose destructor ends the purger, once there is one.
constinit Atomic<std::size_t> g_main_thread_key{0};
constinit Atomic<bool> g_has_fork_handler{false};

void sleep_for(std::uint64_t milliseconds) {
  const timespec time{.tv_sec = 0, .tv_nsec = static_cast<long>(milliseconds) * 1'000'000};
  nanosleep(&time, nullptr);
}

// With a table of its own, the purger cannot take a descriptor that the program has just closed in
// order to open it again, as a daemon does with its first three. That needs Linux 5.9.
void leave_shared_descriptors() {
  constexpr long kCloseRange = 436;
  constexpr long kUnshare = 2;
  libc::system_call(kCloseRange, 0L, long{UINT32_MAX}, kUnshare);
}

void* run_purger(void* term) {
  const bool watches = options().purger_watches_container.load(kRelaxed);
  if (watches) leave_shared_descriptors();
  while (g_purger_term.load(kSeqCst) == address_of(term)) {
    // In a shortage the program's calls keep to the ceiling too.
    const bool is_short = watches && Container(Container::Reading::kAll).is_short();
    heap::pay_all_upkeep(!is_short);
    if (is_short) heap::trim();
    debug::follow_trim_request();
    sleep_for(policy::kEpochMs / policy::kRecentSeconds);
  }
  heap::pay_all_upkeep(false);
  if (g_purger_is_awaited.load(kSeqCst))
    g_last_purger.store(libc::system_call(SYS_gettid), kSeqCst);
  g_purger_threads.fetch_sub(1, kSeqCst);
  return nullptr;
}

// The new term, or 0 if the switch is that way already.
std::uintptr_t switch_purger(bool on) {
  for (std::uintptr_t term = g_purger_term.load(kSeqCst); (term % 2 != 0) != on;) {
    if (!g_purger_term.compare_exchange_weak(term, term + 1, kSeqCst)) continue;
    debug::g_trim_request.has_purger.store(on, kRelaxed);
    return term + 1;
  }
  return 0;
}

void stop_purger_with_this_thread() {
  pthread_key_t key{};
  if (g_main_thread_key.load(kAcquire) == 0 &&
      pthread_key_create(&key, [](void*) { switch_purger(false); }) == 0) {
    g_main_thread_key.store(std::size_t{key} + 1, kRelease);
  }
  if (const std::size_t number = g_main_thread_key.load(kAcquire))
    pthread_setspecific(static_cast<pthread_key_t>(number - 1), &g_purger_term);
}

void restart_purger_in_child() {
  const int saved = errno;
  g_purger_threads.store(0, kSeqCst);
  g_purger_is_awaited.store(false, kSeqCst);
  pages::g_retention.note_purger(false);
  if (switch_purger(false) != 0 && !options().purger_is_local.load(kRelaxed)) start_purger(true);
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
  const std::uintptr_t term = switch_purger(true);
  if (term == 0) return EALREADY;
  if (!g_has_fork_handler.exchange(true, kRelaxed)) {
    pthread_atfork(nullptr, nullptr, restart_purger_in_child);
    if (options().purger_watches_container.load(kRelaxed)) report_container();
  }
  // The new thread inherits the mask, so none of the program's signals is ever delivered to it.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  g_purger_threads.fetch_add(1, kSeqCst);
  pthread_t thread{};
  const int error = pthread_create(&thread, nullptr, run_purger, std::bit_cast<void*>(term));
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  if (error != 0) {
    g_purger_threads.fetch_sub(1, kSeqCst);
    switch_purger(false);
    return error;
  }
  pthread_detach(thread);
  if (is_main) stop_purger_with_this_thread();
  return 0;
}

// Joining would return while the kernel still counts the thread, and unshare would fail.
int stop_purger() {
  g_purger_is_awaited.store(true, kSeqCst);
  const bool was_running = switch_purger(false) != 0;
  while (!has_purger() && g_purger_threads.load(kSeqCst) != 0) sleep_for(1);
  const long process = libc::system_call(SYS_getpid);
  if (const long thread = g_last_purger.exchange(0, kSeqCst)) {
    while (libc::system_call(SYS_tgkill, process, thread, 0L) == 0) sleep_for(1);
  }
  return was_running ? 0 : EALREADY;
}

bool has_purger() { return g_purger_term.load(kSeqCst) % 2 != 0; }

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
