// What the tests need in order to run under qemu-user, and checks that it emulates what was asked.
#include <sys/auxv.h>
#include <unistd.h>

#include <cstdlib>
#include <vector>

#include "support/catch.hpp"
#include "support/process.hpp"

// The kernel cannot start an AArch64 program by itself, so a child gets an emulator of its own.
// That one takes the preload from QEMU_SET_ENV, and must not load it into itself.
// NOLINTBEGIN(bugprone-reserved-identifier)
extern "C" int __real_execvp(const char* program, char* const* arguments);
extern "C" int __wrap_execvp(const char* /*program*/, char* const* arguments) {
  std::vector<const char*> command = {EMULATOR};
  for (; *arguments != nullptr; ++arguments) command.push_back(*arguments);
  command.push_back(nullptr);
  unsetenv("LD_PRELOAD");
  return __real_execvp(command[0], const_cast<char* const*>(command.data()));
}
// NOLINTEND(bugprone-reserved-identifier)

namespace lfalloc::testing {
namespace {

TEST_CASE("the emulated processor has no ARMv8.1 atomics") {
  CHECK((getauxval(AT_HWCAP) & HWCAP_ATOMICS) == 0);
}

TEST_CASE("the emulated page size is the one that was asked for") {
  const char* asked = std::getenv("QEMU_PAGESIZE");
  REQUIRE(asked != nullptr);
  CHECK(page_size() == std::strtoull(asked, nullptr, 10));
}

}  // namespace
}  // namespace lfalloc::testing
