/* Heap profiles and guarded samples, which walk stacks and act at exit. */
#include <dlfcn.h>
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "checks.h"

static char text[1 << 20];

static void read_text(int file) {
  const ssize_t length = pread(file, text, sizeof text - 1, 0);
  REQUIRE(length > 0 && close(file) == 0);
  text[length] = '\0';
}

static const char* own_path(const char* ending) {
  static char path[4096];
  snprintf(path, sizeof path, "%s.%d%s", getenv("LFALLOC_PROFILE"), getpid(), ending);
  return path;
}

static void expect_in_profile(const void* return_address) {
  char word[32];
  snprintf(word, sizeof word, " %p", return_address);
  REQUIRE(lfalloc_profile_write(NULL) == 0);
  read_text(open(own_path(".heap"), O_RDONLY));
  REQUIRE(strstr(text, word) != NULL);
}

static void remove_profile_and_exit(void) {
  unlink(own_path(".heap"));
  unlink(own_path(".samples"));
  _exit(EXIT_SUCCESS);
}

static __attribute__((noinline)) void expect_whole_stack(void) {
  REQUIRE(malloc(1000) != NULL);
  expect_in_profile(__builtin_return_address(0));
}

static __attribute__((noinline)) void expect_stack_through(void* plugin) {
  void* (*allocate)(size_t, void**) = dlsym(plugin, "allocate_in_plugin");
  void* inside = NULL;
  REQUIRE(allocate(1000, &inside) != NULL);
  expect_in_profile(inside);
  expect_in_profile(__builtin_return_address(0));
}

void profile(void) {
  expect_whole_stack();
  if (getenv("PLUGIN") != NULL) {
    void* plugin = dlopen(getenv("PLUGIN"), RTLD_NOW);
    REQUIRE(plugin != NULL);
    expect_stack_through(plugin);
  }
  REQUIRE(raise(SIGRTMIN) == 0 && unlink(own_path(".heap.1")) == 0);
  remove_profile_and_exit();
}

static void* open_library(void* path) { return dlopen(path, RTLD_NOW); }

/* A dlopen that reads from an empty pipe keeps the loader's lock. */
void profile_during_dlopen(void) {
  char* pipe_path = strdup(own_path(".pipe"));
  pthread_t thread;
  REQUIRE(mkfifo(pipe_path, 0600) == 0);
  REQUIRE(pthread_create(&thread, NULL, open_library, pipe_path) == 0);
  REQUIRE(open(pipe_path, O_WRONLY) >= 0 && unlink(pipe_path) == 0);
  expect_whole_stack();
  remove_profile_and_exit();
}

static void* sleep_forever(void* unused) {
  for (;;) pause();
}

/* musl locks its exit handlers only in a process with threads. */
void profile_at_exit(void) {
  const pid_t child = fork();
  if (child == 0) {
    pthread_t thread;
    alarm(60);
    REQUIRE(pthread_create(&thread, NULL, sleep_forever, NULL) == 0 && malloc(1000) != NULL);
    REQUIRE(atexit(get_busy) == 0);
    exit(EXIT_SUCCESS);
  }
  int status = -1;
  REQUIRE(waitpid(child, &status, 0) == child && status == 0);
  char pattern[4096];
  glob_t files;
  snprintf(pattern, sizeof pattern, "%s.%d.*", getenv("LFALLOC_PROFILE"), child);
  REQUIRE(glob(pattern, 0, NULL, &files) == 0 && files.gl_pathc == 1);
  REQUIRE(strstr(files.gl_pathv[0], ".heap") != NULL && unlink(files.gl_pathv[0]) == 0);
  remove_profile_and_exit();
}

void use_after_free(void) {
  const int report = memfd_create("report", 0);
  const pid_t child = fork();
  if (child == 0) {
    dup2(report, STDERR_FILENO);
    for (int round = 0; round < 1000; ++round) {
      char* volatile block = malloc(100);
      free(block);
      (void)((volatile char*)block)[50];
    }
    _exit(EXIT_SUCCESS);
  }
  int status = -1;
  REQUIRE(waitpid(child, &status, 0) == child && WTERMSIG(status) == SIGSEGV);
  read_text(report);
  const char* allocation = strstr(text, "Allocated at");
  REQUIRE(strstr(text, "lfalloc: use after free") == text && allocation != NULL);
  const char* second_frame = strstr(allocation, "#1 /");
  REQUIRE(second_frame != NULL && strstr(second_frame, "/checks_") != NULL);
}
