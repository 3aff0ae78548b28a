// How the LFALLOC_* variables are read. tests/api/limits checks what the memory controls do.

#include "api/malloc/plain_c.hpp"
#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

ChildResult run_with(const std::string& setting) {
  ChildResult result = run_program({PLAIN_C_PATH}, {setting});
  INFO(setting << ": " << result);
  REQUIRE(reports(result, "active=1"));
  return result;
}

TEST_CASE("a switch is turned on by any usual word") {
  const std::string value =
      GENERATE("1", "on", "ON", "true", "TRUE", "Yes", " on ", "\t1", "always");
  const ChildResult result = run_with("LFALLOC_VERBOSE=" + value);
  INFO(value << ": " << result);
  CHECK(result.err_lines() == 1);
  CHECK(result.err.starts_with("lfalloc"));
  CHECK(result.err_contains("active"));
}

TEST_CASE("every option that can be off takes the same words for it") {
  const std::string name =
      GENERATE("VERBOSE", "THREAD_CACHE", "BACKGROUND_PURGE", "HUGE_PAGES", "POISON", "LIMIT",
               "RESERVE", "RETAIN", "STATS", "PROFILE", "PROFILE_SIGNAL");
  const std::string value = GENERATE("0", "OFF", "False", "no", " off ", "none", "Never");
  CAPTURE(name, value);
  CHECK(run_with("LFALLOC_" + name + "=" + value).err.empty());
}

TEST_CASE("the verbose line tells whether the thread cache is on, as it is by default") {
  const auto line_with = [](const std::string& setting) {
    return run_program({PLAIN_C_PATH}, {"LFALLOC_VERBOSE=1", setting});
  };
  CHECK(line_with("LFALLOC_THREAD_CACHE").err_contains("cache on"));
  CHECK(line_with("LFALLOC_THREAD_CACHE=").err_contains("cache on"));
  CHECK(line_with("LFALLOC_THREAD_CACHE=never?").err_contains("cache on"));
  CHECK(line_with("LFALLOC_THREAD_CACHE=Off").err_contains("cache off"));
}

TEST_CASE("a size may be written in any usual way") {
  const std::string value = GENERATE("536870912", "524288k", "524288KB", "512M", "512m", "512MB",
                                     "512MiB", "512 MiB", " 512mib ", "0.5G");
  CAPTURE(value);
  const auto body = [] {
    EXPECT(Chain().add(480 * kMiB));
    EXPECT(!Chain().add(513 * kMiB));
  };
  check_quiet_success(run_fresh(body, {.environment = {"LFALLOC_LIMIT=" + value}}));
}

TEST_CASE("other good values are taken without a word") {
  const std::string setting = GENERATE(
      "LIMIT=1GiB", "LIMIT=2g", "LIMIT=1T", "RESERVE=0", "RETAIN=0", "RETAIN=all", "RETAIN=Auto",
      "RETAIN=32M", "RESERVE=1M", "HUGE_PAGES=auto", "HUGE_PAGES= AUTO ", "HUGE_PAGES=1",
      "THREAD_CACHE=TRUE", "BACKGROUND_PURGE=on", "HUGE_PAGES=always", "HUGE_PAGES=madvise",
      "LIMIT=0M", "RESERVE=64K", "PROFILE_INTERVAL=1", "PROFILE_INTERVAL=512B");
  const ChildResult result = run_with("LFALLOC_" + setting);
  INFO(setting << ": " << result);
  CHECK(result.err.empty());
  CHECK(reports(result, "got_200_mib=1"));
}

TEST_CASE("a bad value or an unknown name gets one line that names it, and the default") {
  const std::string setting = GENERATE(
      as<std::string>(), "VERBOSE=maybe", "VERBOSE=onn", "THREAD_CACHE=2", "HUGE_PAGES=sometimes",
      "BACKGROUND_PURGE=o n", "LIMIT=lots", "LIMIT=-1", "LIMIT=M", "LIMIT=12Q", "LIMIT=1M1",
      "LIMIT=1 2", "LIMIT=18446744073709551617", "LIMIT=16777216T", "RESERVE=1MiBs",
      "VERBOSE=two\nlines", "LIMIT=" + std::string(5000, 'x'), "VERBOS=1", "VERBOSEE=1",
      "LIMITS=1M", "=1", "LIMIT=512", "LIMIT=1", "LIMIT=on", "LIMIT=63K", "RESERVE=512",
      "RETAIN=32", "RETAIN=on", "RESERVE=1");
  const ChildResult result = run_with("LFALLOC_" + setting);
  INFO(setting << ": " << result);
  CHECK(result.err_lines() == 1);
  CHECK(result.err.ends_with('\n'));
  CHECK(result.err_contains("LFALLOC_" + setting.substr(0, setting.find('='))));
  CHECK(reports(result, "got_200_mib=1"));
}

TEST_CASE("a limit that starves most programs applies, with one line that says so") {
  const std::string setting = GENERATE("LFALLOC_LIMIT=524288", "LFALLOC_LIMIT=1M");
  const ChildResult result =
      run_fresh([] { EXPECT(!Chain().add(2 * kMiB)); }, {.environment = {setting}});
  INFO(result);
  CHECK((result.succeeded() && result.err_lines() == 1));
  CHECK(result.err_contains(setting + " is too little"));
}

TEST_CASE("a profile interval that seems to lack its unit gets one line") {
  const ChildResult result = run_with("LFALLOC_PROFILE_INTERVAL=512");
  CHECK(result.err_lines() == 1);
  CHECK(result.err_contains("LFALLOC_PROFILE_INTERVAL=512 is in bytes"));
}

TEST_CASE("a reserve above the limit is cut to it, whichever is set first") {
  std::vector<std::string> settings = {"LFALLOC_RESERVE=256M", "LFALLOC_LIMIT=16M"};
  if (GENERATE(false, true)) std::swap(settings[0], settings[1]);
  const auto body = [] {
    EXPECT_AT_MOST(8 * kMiB, resident_bytes());
    EXPECT_AT_MOST(resident_bytes(), 48 * kMiB);
  };
  const ChildResult result = run_fresh(body, {.environment = settings});
  INFO(result);
  CHECK((result.succeeded() && result.err_lines() == 1));
  CHECK(result.err_contains("LFALLOC_RESERVE=256M is above LFALLOC_LIMIT"));
}

TEST_CASE("the line for an unknown name lists the known ones") {
  CHECK(run_with("LFALLOC_HUGEPAGES=1").err_contains(" HUGE_PAGES "));
}

TEST_CASE("a bad option does not hide a good one") {
  const ChildResult result =
      run_program({PLAIN_C_PATH}, {"LFALLOC_A=1", "LFALLOC_LIMIT=64M", "LFALLOC_VERBOSE=?"});
  INFO(result);
  CHECK(result.err_lines() == 2);
  CHECK(reports(result, "got_200_mib=0"));
}

TEST_CASE("options take effect even if the first call comes before constructors") {
  const auto body = [] {
    burst(kKiB, 64);
    std::atexit([] { EXPECT(!Chain().add(200 * kMiB)); });
  };
  check_quiet_success(
      run_fresh(body, {.environment = {"LFALLOC_LIMIT=64M"}, .before_constructors = true}));
}

TEST_CASE("a setuid or setgid program ignores the options") {
  if (geteuid() != 0) {
    WARN("not run: only root can start a program with a second group ID");
    return;
  }
  // Real and effective IDs that differ put the program in secure mode, just as the setgid bit does.
  const ChildResult result =
      run_program({"setpriv", "--egid=65534", "--keep-groups", "env", "LFALLOC_LIMIT=64M",
                   "LFALLOC_VERBOSE=1", "LFALLOC_UNKNOWN=1", PLAIN_C_LINKED_PATH},
                  {"LD_PRELOAD"});
  INFO(result);
  CHECK(reports(result, "secure=1"));
  CHECK(reports(result, "active=1"));
  CHECK(reports(result, "got_200_mib=1"));
  CHECK(result.err.empty());
}

}  // namespace
}  // namespace lfalloc::testing
