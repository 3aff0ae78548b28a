// Lookups that reach libc without passing lfalloc: RTLD_DEEPBIND, and dlsym on libc's handle.
#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <seccomp.h>
#include <sys/mman.h>

#include "api/malloc/plain_c.hpp"
#include "support/fresh.hpp"

namespace lfalloc::testing {
namespace {

const std::string kDeepPlugin = "DEEP_PLUGIN=" DEEP_PLUGIN_PATH;

TEST_CASE("a deep-bound plugin trades blocks with its host, and keeps its other symbols") {
  const std::string way = GENERATE("OPEN_NOW", "OPEN_NOW=1", "OPEN_EARLY=1");
  const std::string library = GENERATE(preloaded_library(), std::string(LFALLOC_CHECKED_PATH),
                                       LFALLOC_CHECKED_PATH ":" + preloaded_library());
  CAPTURE(way, library);
  check_quiet_success(run_program({DEEP_HOST_PATH}, {kDeepPlugin, way, "LD_PRELOAD=" + library}));
}

TEST_CASE("a deep-bound plugin works in a program that links the static library") {
  check_quiet_success(
      run_program({DEEP_HOST_STATIC_PATH}, {kDeepPlugin, "OPEN_EARLY=1", "LD_PRELOAD"}));
}

TEST_CASE("a deep-bound plugin works in a program that reads the loader's record") {
  check_quiet_success(run_program({DEEP_HOST_REPORTER_PATH}, {kDeepPlugin}));
}

TEST_CASE("a deep-bound plugin works in a child process") {
  check_quiet_success(
      run_program({"sh", "-c", "\"$0\" && (\"$0\")", DEEP_HOST_PATH}, {kDeepPlugin}));
}

TEST_CASE("a copy that dlopen brings leaves libc's malloc alone") {
  const auto body = [] {
    void* libc = dlopen(LIBC_SO, RTLD_LAZY);
    const void* before = dlsym(libc, "malloc");
    EXPECT(dlopen(std::getenv("TESTED_LIBRARY"), RTLD_NOW | RTLD_DEEPBIND) != nullptr);
    EXPECT(dlsym(libc, "malloc") == before);
  };
  check_quiet_success(
      run_fresh(body, {.environment = {"TESTED_LIBRARY=" + preloaded_library(), "LD_PRELOAD"}}));
}

// The entry of /proc/self/smaps for the start of libc, where its symbols are.
std::string first_mapping_of_libc(const std::string& smaps) {
  const size_t name = smaps.find("/libc.so");
  REQUIRE(name != std::string::npos);
  const size_t start = smaps.rfind('\n', name);
  return smaps.substr(start, smaps.find("VmFlags", name) - start);
}

TEST_CASE("a program that never calls the loader keeps libc's symbols shared") {
  const std::string mapping = first_mapping_of_libc(run_program({"cat", "/proc/self/smaps"}).out);
  CHECK_THAT(mapping, Catch::Matchers::Matches("[^]*\nAnonymous: +0 kB\n[^]*"));
}

TEST_CASE("libc's symbols are read-only again afterwards") {
  const auto writable_mappings = [](const std::string& preload) {
    return run_program({"bash", "-c", "grep -c ' rw.*/libc.so' /proc/$$/maps; true"}, {preload})
        .out;
  };
  CHECK(writable_mappings("LD_PRELOAD=" + preloaded_library()) == writable_mappings("LD_PRELOAD"));
}

TEST_CASE("a program starts where the kernel refuses to make libc's symbols writable") {
  const ChildResult result = run_in_child([] {
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    const scmp_arg_cmp for_writing{2, SCMP_CMP_MASKED_EQ, PROT_WRITE, PROT_WRITE};
    EXPECT(seccomp_rule_add_array(filter, SCMP_ACT_ERRNO(EACCES), SCMP_SYS(mprotect), 1,
                                  &for_writing) == 0);
    EXPECT(seccomp_load(filter) == 0);
    execl(PLAIN_C_PATH, PLAIN_C_PATH, nullptr);
  });
  INFO(result);
  CHECK(reports(result, "active=1"));
  CHECK(reports(result, "errno=0"));
}

}  // namespace
}  // namespace lfalloc::testing
