// Usage: endings HOW. Holds 300 MiB for a while, keeps 40 MiB, churns, and then ends in that way.
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <vector>

extern "C" void fill_library_table();

namespace {

constexpr size_t kMiB = size_t{1} << 20;
void* volatile g_last;

[[gnu::noinline]] void build_and_free() {
  std::vector<void*> blocks(300 * kMiB / 4096);
  for (void*& block : blocks) block = std::malloc(4096);
  for (void* block : blocks) std::free(block);
}

[[gnu::noinline]] void keep_for_good() { g_last = std::malloc(40 * kMiB); }
[[gnu::noinline]] void work_in_child() { g_last = std::malloc(70 * kMiB); }

[[gnu::noinline]] void reuse_one_block() {
  for (size_t total = 0; total < 1000 * kMiB; total += 1024) {
    g_last = std::malloc(1024);
    std::free(g_last);
  }
}

[[gnu::noinline]] void exhaust_memory() {
  const rlimit limit{2048 * kMiB, 2048 * kMiB};
  setrlimit(RLIMIT_AS, &limit);
  for (;;) g_last = ::operator new(20 * kMiB);
}

void start_workers() {
  for (int count = 0; count < 5; ++count) {
    if (fork() == 0) {
      work_in_child();
      _exit(0);
    }
    wait(nullptr);
  }
}

// The parent ends once the daemon has allocated. That lives until it is killed.
void daemonise() {
  int ends[2];
  char byte = 0;
  if (pipe(ends) != 0) std::abort();
  if (fork() != 0) _exit(read(ends[0], &byte, 1) != 1);
  setsid();
  work_in_child();
  dprintf(STDOUT_FILENO, "%d", getpid());
  if (write(ends[1], &byte, 1) == 1) alarm(60);
  pause();
}

}  // namespace

int main(int /*argc*/, char** argv) {
  const std::string_view how = argv[1];
  build_and_free();
  keep_for_good();
  reuse_one_block();
  if (how == "interrupt" && std::signal(SIGINT, SIG_DFL) != SIG_ERR) raise(SIGINT);
  if (how == "kill") raise(SIGKILL);
  if (how == "crash") raise(SIGSEGV);
  if (how == "_exit") _exit(0);
  if (how == "exec") execlp("true", "true", nullptr);
  if (how == "bad_alloc") exhaust_memory();
  if (how == "workers") start_workers();
  if (how == "daemon") daemonise();
  if (how == "table") fill_library_table();
  if (how == "dumps") {
    raise(SIGUSR2);
    work_in_child();
    raise(SIGUSR2);
    raise(SIGKILL);
  }
}
