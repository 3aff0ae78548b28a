// A failing operator new finds the right C++ runtime, however that is linked.
#include "support/fresh.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("nothrow new does not take another allocator for the runtime") {
  check_quiet_success(run_program({OWN_NEW_BESIDE_JEMALLOC_PATH}));
  check_quiet_success(run_program({OWN_NEW_BESIDE_JEMALLOC_PATH, "refuse"}));
}

TEST_CASE("new fails properly in a program that links lfalloc and a static runtime") {
  check_quiet_success(run_program({STATIC_RUNTIME_PATH}, {"LD_PRELOAD"}));
  check_quiet_success(run_program({STATIC_RUNTIME_BARE_PATH}, {"LD_PRELOAD"}));
  check_quiet_success(
      run_program({STATIC_RUNTIME_PATH, SHARED_RUNTIME_PLUGIN_PATH}, {"LD_PRELOAD"}));
}

TEST_CASE("new fails properly in a C program's plugin, with any runtime") {
  const std::string plugin =
      GENERATE(STATIC_RUNTIME_PLUGIN_PATH, SHARED_RUNTIME_PLUGIN_PATH, LLVM_RUNTIME_PLUGIN_PATH);
  CAPTURE(plugin);
  check_quiet_success(run_program({RUN_PLUGINS_PATH, plugin}));
}

TEST_CASE("each of several plugins gets its own runtime's handler and exceptions") {
  check_quiet_success(
      run_program({RUN_PLUGINS_PATH, STATIC_RUNTIME_PLUGIN_PATH, SHARED_RUNTIME_PLUGIN_PATH,
                   LLVM_RUNTIME_PLUGIN_PATH, SECOND_STATIC_RUNTIME_PLUGIN_PATH}));
}

}  // namespace
}  // namespace lfalloc::testing
