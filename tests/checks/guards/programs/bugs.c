/* Usage: bugs BUG SIZE [WARM_UP]. The tests find lines by the words in their comments. */
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* NOLINTBEGIN(clang-analyzer-unix.Malloc) */
void overflow_in_library(size_t size);

static size_t size;
static sigjmp_buf recovery;
static struct sigaction replaced;

static char* make_block(void) { return malloc(size); /* ALLOCATION */ }
static void drop_block(char* block) { free(block); /* RELEASE */ }
static char load(const volatile char* at) { return *at; /* LOAD */ }
static void store(volatile char* at) { *at = 'x'; /* STORE */ }

static char* dangling(void) {
  char* block = make_block();
  drop_block(block);
  return block;
}

static void* volatile kept;

static void warm_up(const char* how) {
  for (int count = 0; count < 100000; ++count) {
    kept = malloc(24);
    if (strcmp(how, "churn") == 0) free(kept);
  }
}

/* So many live blocks from the very site of the bug that no guard pages are left for it. */
static void use_up_guards(void) {
  for (int count = 0; count < 70000; ++count) kept = make_block();
}

static void recover(int signal) { siglongjmp(recovery, signal); }

static void pass_on(int signal, siginfo_t* info, void* context) {
  (void)!write(STDOUT_FILENO, "passing on\n", 11);
  replaced.sa_sigaction(signal, info, context);
}

static void fault_and_recover(char* address) {
  if (sigsetjmp(recovery, 1) == 0) store(address);
  puts("recovered");
}

static int is(const char* bug, const char* name) { return strcmp(bug, name) == 0; }

static void commit(const char* bug) {
  if (is(bug, "read_after_free")) load(dangling() + size / 2);
  if (is(bug, "write_after_free")) store(dangling() + size / 2);
  if (is(bug, "read_past_end")) load(make_block() + size);
  if (is(bug, "leaked_off_by_one")) store(make_block() + size);
  if (is(bug, "read_before_start")) load(make_block() - 1);
  if (is(bug, "off_by_one") || is(bug, "underflow")) {
    char* block = make_block();
    store(is(bug, "underflow") ? block - 1 : block + size);
    drop_block(block);
  }
  if (is(bug, "into_neighbour")) {
    char* block = make_block();
    char* neighbour = make_block();
    for (size_t index = 0; index < size + 32; ++index) store(block + index);
    drop_block(neighbour);
    drop_block(block);
  }
  if (is(bug, "double_free")) {
    char* block = dangling();
    for (int count = 0; count < 100; ++count) kept = make_block();
    free(block); /* SECOND_FREE */
  }
  if (is(bug, "after_realloc")) {
    char* block = make_block();
    kept = realloc(block, size + 1);
    store(block);
  }
  if (is(bug, "realloc_freed")) kept = realloc(dangling(), size);
  if (is(bug, "free_inside")) drop_block(make_block() + 16);
  if (is(bug, "in_library")) overflow_in_library(size);
  if (is(bug, "in_libc")) memset(make_block(), 1, size + 4096); /* MEMSET */
}

static void meet_signals(const char* bug) {
  drop_block(make_block());
  if (is(bug, "null")) store(NULL);
  if (is(bug, "sent")) raise(SIGSEGV);
  if (is(bug, "own_handler")) {
    signal(SIGSEGV, recover);
    fault_and_recover(NULL);
    fault_and_recover(dangling());
    fault_and_recover(NULL);
  }
  if (is(bug, "chained_handler")) {
    const struct sigaction action = {.sa_sigaction = pass_on, .sa_flags = SA_SIGINFO};
    sigaction(SIGSEGV, &action, &replaced);
    store(dangling());
  }
  if (is(bug, "restored_handler")) {
    signal(SIGSEGV, signal(SIGSEGV, recover));
    store(dangling());
  }
  if (is(bug, "reinstalled_handler")) {
    const struct sigaction action = {.sa_sigaction = pass_on, .sa_flags = SA_SIGINFO};
    signal(SIGSEGV, recover);
    for (int round = 0; round < 3; ++round) {
      drop_block(make_block());
      sigaction(SIGSEGV, &action, &replaced);
    }
    fault_and_recover(NULL);
  }
  if (is(bug, "in_silent_child")) {
    if (fork() == 0) {
      close(STDERR_FILENO);
      store(dangling());
    }
    wait(NULL);
  }
}

int main(int argc, char** argv) {
  if (argc < 3) return 2;
  size = strtoul(argv[2], NULL, 10);
  if (argc > 3 && is(argv[3], "full")) use_up_guards();
  if (argc > 3 && !is(argv[3], "full")) warm_up(argv[3]);
  commit(argv[1]);
  meet_signals(argv[1]);
  return 0;
}
/* NOLINTEND(clang-analyzer-unix.Malloc) */
