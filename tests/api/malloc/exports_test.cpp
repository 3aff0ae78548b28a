// What the library exports and what it depends on.
#include <dlfcn.h>

#include <set>
#include <sstream>

#include "api/malloc/plain_c.hpp"
#include "support/fresh.hpp"

namespace lfalloc::testing {
namespace {

std::set<std::string> standard_names() {
  std::set<std::string> names = {"malloc",          "free",
                                 "calloc",          "realloc",
                                 "reallocarray",    "memalign",
                                 "aligned_alloc",   "posix_memalign",
                                 "valloc",          "pvalloc",
                                 "cfree",           "malloc_usable_size",
                                 "free_sized",      "free_aligned_sized",
                                 "malloc_trim",     "mallopt",
                                 "mallinfo",        "mallinfo2",
                                 "malloc_stats",    "malloc_info",
                                 "__libc_malloc",   "__libc_free",
                                 "__libc_calloc",   "__libc_realloc",
                                 "__libc_memalign", "__libc_valloc",
                                 "__libc_pvalloc"};
  for (const std::string alignment : {"", "St11align_val_t"}) {
    for (const std::string form : {"_Znwm", "_Znam", "_ZdlPv", "_ZdaPv"}) {
      names.insert({form + alignment, form + alignment + "RKSt9nothrow_t"});
    }
    names.insert({"_ZdlPvm" + alignment, "_ZdaPvm" + alignment});
  }
  return names;
}

TEST_CASE("every standard name resolves to the library") {
  REQUIRE(standard_names().size() == 27 + 20);
  for (const std::string& name : standard_names()) {
    CAPTURE(name);
    Dl_info found{};
    REQUIRE(dladdr(dlsym(RTLD_DEFAULT, name.c_str()), &found) != 0);
    CHECK(found.dli_fname == preloaded_library());
  }
}

TEST_CASE("nothing else is exported but lfalloc_* and glibc's aliases") {
  const ChildResult listing = run_program(
      {"nm", "--dynamic", "--defined-only", "--format=just-symbols", preloaded_library()});
  REQUIRE(listing.out.find("lfalloc_version") != std::string::npos);
  const std::set<std::string> standard = standard_names();
  std::istringstream lines(listing.out);
  for (std::string name; std::getline(lines, name);) {
    CAPTURE(name);
    if (name.starts_with("__libc_")) name.erase(0, std::strlen("__libc_"));
    CHECK((standard.contains(name) || name.starts_with("lfalloc_")));
  }
}

TEST_CASE("the aligned calls that have no standard name are exported") {
  const char* name = GENERATE("lfalloc_aligned_calloc", "lfalloc_aligned_realloc");
  CHECK(dlsym(RTLD_DEFAULT, name) != nullptr);
}

TEST_CASE("the library needs libc alone") {
  const ChildResult listing = run_program({"readelf", "--dynamic", preloaded_library()});
  REQUIRE(listing.out.find("[libc.so") != std::string::npos);
  std::istringstream lines(listing.out);
  for (std::string line; std::getline(lines, line);) {
    if (line.find("(NEEDED)") == std::string::npos) continue;
    const std::string needed = line.substr(line.find('[') + 1);
    CAPTURE(needed);
    CHECK((needed.starts_with("libc.so") || needed.starts_with("ld-linux")));
  }
}

TEST_CASE("a C program gets lfalloc and no other runtime, preloaded or linked") {
  const ChildResult result =
      GENERATE(run_program({PLAIN_C_PATH}), run_program({PLAIN_C_LINKED_PATH}, {"LD_PRELOAD"}));
  INFO(result);
  CHECK(reports(result, "active=1"));
  CHECK(reports(result, "other_runtimes=0"));
  CHECK(result.err.empty());
}

}  // namespace
}  // namespace lfalloc::testing
