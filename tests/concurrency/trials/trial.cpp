// lfalloc_trial timer|stopped|fork TRIES TIMEOUT_MS: runs one trial on whichever malloc is loaded,
// each try in a process of its own, and prints how the tries ended.
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdio>
#include <map>
#include <string>
#include <thread>
#include <utility>

#include "concurrency/progress/shelf.hpp"
#include "support/child.hpp"

namespace lfalloc::testing {
namespace {

// In shared memory. Only the party that must not be held up advances it.
std::atomic<unsigned>* g_progress;
// An exit status. EXPECT uses 1, for a block whose contents have changed.
constexpr int kCrashedChild = 2;

void work_and_show_progress(std::minstd_rand& random, int calls) {
  for (; calls != 0; --calls, ++*g_progress) g_shelf.replace_one(random);
}

// Returns once the thread is well under way, at a random moment.
pthread_t start_busy_thread(std::minstd_rand& random) {
  static std::atomic<unsigned> warm;
  const unsigned warm_before = warm;
  std::thread thread([seed = static_cast<unsigned>(random())] {
    g_shelf.work(seed, 2000);
    ++warm;
    for (unsigned round = 0;; ++round) g_shelf.work(seed + round, 2000);
  });
  const pthread_t handle = thread.native_handle();
  thread.detach();
  for (; warm == warm_before; ++*g_progress) usleep(200);
  usleep(static_cast<useconds_t>(random() % 2000));
  return handle;
}

// A handler that allocates interrupts a thread that allocates.
void timer_trial(std::minstd_rand& random) {
  constexpr unsigned kSignals = 1000;
  static std::atomic<unsigned> signals;
  static const auto arm = [] {
    const itimerval once{.it_interval{}, .it_value{.tv_sec = 0, .tv_usec = 20 + signals % 40}};
    setitimer(ITIMER_REAL, &once, nullptr);
  };
  // A process that has only ever had one thread may be spared the locks.
  std::thread([] {}).join();
  std::signal(SIGALRM, [](int) {
    g_shelf.work(++signals, 4);
    if (signals < kSignals) arm();
  });
  arm();
  while (signals < kSignals) work_and_show_progress(random, 1);
}

// A thread stops for good. Another frees its blocks and allocates, and so does a new one.
void stopped_trial(std::minstd_rand& random) {
  static std::atomic<bool> stopped;
  std::signal(SIGUSR1, [](int) {
    for (stopped = true;;) pause();
  });
  pthread_kill(start_busy_thread(random), SIGUSR1);
  for (; !stopped; ++*g_progress) usleep(200);
  work_and_show_progress(random, 2000);
  std::thread([&] { work_and_show_progress(random, 2000); }).join();
}

// _Fork runs no atfork handler, so the child gets the heap as the other thread left it.
void fork_trial(std::minstd_rand& random) {
  start_busy_thread(random);
#if !defined(__GLIBC__) || __GLIBC__ > 2 || __GLIBC_MINOR__ >= 34
  const pid_t child = _Fork();
#else
  const auto child = static_cast<pid_t>(syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0));
#endif
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    return work_and_show_progress(random, 2000);
  }
  int status = 0;
  EXPECT(child > 0 && waitpid(child, &status, 0) == child);
  _exit(WIFEXITED(status) ? WEXITSTATUS(status) : kCrashedChild);
}

using Trial = void (*)(std::minstd_rand&);

// A try has hung if it makes no call for the whole time-out.
const char* run_try(Trial trial, unsigned seed, int timeout_ms) {
  std::array<int, 2> alive{};
  EXPECT(pipe(alive.data()) == 0);
  const pid_t child = fork();
  EXPECT(child >= 0);
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    detail::die_quietly_on_fatal_signals();
    std::minstd_rand random(seed);
    trial(random);
    g_shelf.clear();
    _exit(0);
  }
  close(alive[1]);
  bool hung = false;
  pollfd ended{.fd = alive[0], .events = POLLIN, .revents = 0};
  for (unsigned seen = *g_progress; !hung && poll(&ended, 1, timeout_ms) <= 0;) {
    const unsigned now = *g_progress;
    hung = std::exchange(seen, now) == now;
  }
  close(alive[0]);
  if (hung) kill(child, SIGKILL);
  int status = 0;
  EXPECT(waitpid(child, &status, 0) == child);
  if (hung) return "hung";
  if (WIFSIGNALED(status) || WEXITSTATUS(status) == kCrashedChild) return "crashed";
  return status == 0 ? "passed" : "corrupted";
}

}  // namespace
}  // namespace lfalloc::testing

int main(int argc, char** argv) {
  using namespace lfalloc::testing;
  const std::map<std::string, Trial> trials{
      {"timer", timer_trial}, {"stopped", stopped_trial}, {"fork", fork_trial}};
  if (argc != 4 || !trials.contains(argv[1])) {
    std::fputs("usage: lfalloc_trial timer|stopped|fork TRIES TIMEOUT_MS\n", stderr);
    return 2;
  }
  void* shared =
      mmap(nullptr, sizeof *g_progress, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  EXPECT(shared != MAP_FAILED);
  g_progress = static_cast<std::atomic<unsigned>*>(shared);

  std::random_device seeds;
  std::map<std::string, int> endings;
  for (int tries = std::atoi(argv[2]); tries > 0; --tries) {
    ++endings[run_try(trials.at(argv[1]), seeds(), std::atoi(argv[3]))];
  }
  // A try that passes is worth a word only if they all did.
  if (endings.size() > 1) endings.erase("passed");
  const char* separator = "";
  for (const auto& [ending, count] : endings) {
    std::printf("%s%d %s", std::exchange(separator, ", "), count, ending.c_str());
  }
}
