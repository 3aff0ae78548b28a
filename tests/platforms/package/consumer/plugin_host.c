/* Usage: plugin_host PLUGIN... Its threads start before the plugins load, and end after they close.
 */
#include <assert.h>
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

enum { kThreads = 4, kMostPlugins = 200 };
static void* plugins[kMostPlugins];
static int count;
static pthread_barrier_t step;

static void* use_plugins(void* unused) {
  for (int i = 0; i < count; ++i) {
    void* symbol = dlsym(plugins[i], "plugin_work");
    void (*work)(void) = NULL;
    memcpy(&work, &symbol, sizeof work);
    work();
  }
  return unused;
}

static void* outlive_plugins(void* unused) {
  pthread_barrier_wait(&step);
  use_plugins(unused);
  pthread_barrier_wait(&step);
  pthread_barrier_wait(&step);
  return unused;
}

int main(int argc, char** argv) {
  count = argc - 1;
  assert(count <= kMostPlugins);
  pthread_t threads[kThreads];
  pthread_barrier_init(&step, NULL, kThreads + 1);
  for (int i = 0; i < kThreads; ++i) {
    assert(pthread_create(&threads[i], NULL, outlive_plugins, NULL) == 0);
  }
  for (int i = 0; i < count; ++i) {
    plugins[i] = dlopen(argv[1 + i], RTLD_LAZY | RTLD_LOCAL);
    if (plugins[i] == NULL) {
      fprintf(stderr, "%s\n", dlerror());
      return 1;
    }
  }
  pthread_barrier_wait(&step);
  /* Each of these gets the stack of the one before. */
  for (int i = 0; i < kThreads; ++i) {
    pthread_t late;
    assert(pthread_create(&late, NULL, use_plugins, NULL) == 0 && pthread_join(late, NULL) == 0);
  }
  pthread_barrier_wait(&step);
  for (int i = 0; i < count; ++i) assert(dlclose(plugins[i]) == 0);
  pthread_barrier_wait(&step);
  for (int i = 0; i < kThreads; ++i) assert(pthread_join(threads[i], NULL) == 0);
  return 0;
}
