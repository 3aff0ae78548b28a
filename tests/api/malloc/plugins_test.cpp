// Life among other shared libraries.
#include <dlfcn.h>

#include <latch>
#include <thread>

#include "api/malloc/plain_c.hpp"
#include "support/fresh.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

template <typename Function>
Function* symbol_in(void* library, const char* name) {
  void* symbol = dlsym(library, name);
  EXPECT(symbol != nullptr);
  return reinterpret_cast<Function*>(symbol);
}

void close_library_before_worker_ends() {
  void* library = dlopen(std::getenv("TESTED_LIBRARY"), RTLD_NOW | RTLD_LOCAL);
  EXPECT(library != nullptr);
  EXPECT(symbol_in<int()>(library, "lfalloc_is_active")() == 0);
  auto* allocate = symbol_in<void*(size_t)>(library, "lfalloc_malloc");
  auto* release = symbol_in<void(void*)>(library, "lfalloc_free");
  std::latch used(1);
  std::latch closed(1);
  std::thread worker([&] {
    std::array<void*, 5000> blocks{};
    for (void*& block : blocks) EXPECT((block = allocate(64)) != nullptr);
    for (void* block : blocks) release(block);
    used.count_down();
    closed.wait();
  });
  used.wait();
  EXPECT(dlclose(library) == 0);
  closed.count_down();
  worker.join();
}

TEST_CASE("a worker may end after the library is closed") {
  check_quiet_success(
      run_fresh(close_library_before_worker_ends,
                {.environment = {"TESTED_LIBRARY=" + preloaded_library(), "LD_PRELOAD"}}));
}

TEST_CASE("new throws in a C++ plugin of a C program, whose C++ runtime arrives late") {
  const ChildResult result = run_program({PLAIN_C_PATH, CXX_PLUGIN_PATH, "failed_new_throws"});
  INFO(result);
  CHECK(reports(result, "active=1"));
  CHECK(reports(result, "plugin=1"));
}

TEST_CASE("an RTLD_DEEPBIND plugin works while it keeps its blocks to itself") {
  check_quiet_success(run_fresh([] {
    void* plugin = dlopen(CXX_PLUGIN_PATH, RTLD_NOW | RTLD_DEEPBIND);
    EXPECT(plugin != nullptr && symbol_in<int()>(plugin, "frees_its_own_block")() == 1);
    use_every_path();
  }));
}

}  // namespace
}  // namespace lfalloc::testing
