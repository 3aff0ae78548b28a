// lfalloc is loaded, but somebody else's malloc is in force.
#include "support/fresh.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("the derived calls and the operators reach a program's own malloc") {
  check_quiet_success(run_program({OWN_MALLOC_PATH}));
  check_quiet_success(run_program({OWN_MALLOC_LINKED_PATH}, {"LD_PRELOAD"}));
}

TEST_CASE("every call works when valgrind replaces those that it knows") {
  check_quiet_success(
      run_program({"valgrind", "--quiet", "--error-exitcode=1", EVERY_ENTRY_POINT_PATH}));
}

TEST_CASE("every call works behind another preloaded allocator") {
  check_quiet_success(run_program({EVERY_ENTRY_POINT_PATH},
                                  {"LD_PRELOAD=libjemalloc.so.2:" + preloaded_library()}));
}

}  // namespace
}  // namespace lfalloc::testing
