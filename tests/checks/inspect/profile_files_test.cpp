// When and where a profile is written.
#include <sys/stat.h>

#include "checks/inspect/profile_lines.hpp"
#include "support/files.hpp"
#include "support/fresh.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {
namespace {

// So large that it is always sampled.
constexpr size_t kSure = 30 * kMiB;

size_t sure_blocks_in(const std::string& path) {
  return read_profile(path.c_str()).front().live_bytes / kSure;
}

std::string own_file(const std::string& prefix) {
  return prefix + '.' + std::to_string(getpid()) + ".heap";
}

// Starts in `folder`.
ChildResult run_in(const TemporaryFolder& folder, std::vector<std::string> environment,
                   void (*body)()) {
  return run_fresh(
      body, {.environment = std::move(environment), .launcher = {"env", "-C", folder.path()}});
}

TEST_CASE("profiling is off by default") {
  const TemporaryFolder folder;
  for (const char* setting : {"LFALLOC_PROFILE", "LFALLOC_PROFILE=", "LFALLOC_PROFILE=off",
                              "LFALLOC_PROFILE=none", "LFALLOC_PROFILE=Never"}) {
    check_quiet_success(
        run_in(folder, {setting}, [] { EXPECT(lfalloc_profile_write("x") == ENOTSUP); }));
  }
  CHECK(folder.files().empty());
}

TEST_CASE("the file is named by the prefix and the process, wherever the program has moved to") {
  const auto [setting, prefix] = GENERATE(table<std::string, std::string>({{"1", "lfalloc"},
                                                                           {" ON ", "lfalloc"},
                                                                           {"always", "lfalloc"},
                                                                           {"./none", "none"},
                                                                           {"my app", "my app"},
                                                                           {".", "lfalloc"},
                                                                           {"./", "lfalloc"}}));
  const TemporaryFolder folder;
  const ChildResult result = run_in(folder, {"LFALLOC_PROFILE=" + setting}, [] {
    std::printf("%d", getpid());
    EXPECT(std::malloc(kSure) != nullptr && chdir("/proc") == 0);
    *std::getenv("LFALLOC_PROFILE") = 'x';  // as setproctitle does
  });
  check_quiet_success(result);
  const std::string file = folder / (prefix + '.' + result.out + ".heap");
  REQUIRE(folder.files() == std::vector{file});
  CHECK(sure_blocks_in(file) == 1);
}

TEST_CASE("a forked child writes its own file, with what it inherited") {
  const TemporaryFolder folder;
  check_quiet_success(run_in(folder, {"LFALLOC_PROFILE=p"}, [] {
    EXPECT(std::malloc(kSure) != nullptr);
    if (fork() == 0) std::exit(std::malloc(kSure) == nullptr);
    wait(nullptr);
  }));
  const std::vector<std::string> files = folder.files();
  REQUIRE(files.size() == 2);
  CHECK(sure_blocks_in(files[0]) * sure_blocks_in(files[1]) == 2);
}

TEST_CASE("a second copy of lfalloc does not overwrite the profile of the process's malloc") {
  const TemporaryFolder folder;
  check_quiet_success(run_program({SECOND_COPY}, {"LFALLOC_PROFILE=" + folder / "p"}));
  const std::vector<std::string> files = folder.files();
  REQUIRE(files.size() == 2);
  CHECK(files[0].starts_with(folder / "p-private."));
  CHECK(sure_blocks_in(files[0]) == 1);
  CHECK(sure_blocks_in(files[1]) == 2);
}

TEST_CASE("the signal and the call each write the profile as it is then") {
  const auto [setting, number] = GENERATE(table<std::string, int>(
      {{"USR2", SIGUSR2}, {" sigusr1 ", SIGUSR1}, {"1", SIGHUP}, {"RTMIN+2", SIGRTMIN + 2}}));
  const TemporaryFolder folder;
  const ChildResult result = run_fresh(
      [](size_t signal) {
        const std::string file = own_file(std::getenv("LFALLOC_PROFILE"));
        for (size_t blocks = 1; blocks <= 3; ++blocks) {
          EXPECT(std::malloc(kSure) != nullptr);
          EXPECT((blocks == 2 ? lfalloc_profile_write(nullptr) : raise(static_cast<int>(signal))) ==
                 0);
          EXPECT(sure_blocks_in(file) == blocks);
        }
      },
      static_cast<size_t>(number),
      {.environment = {"LFALLOC_PROFILE=" + folder / "p", "LFALLOC_PROFILE_SIGNAL=" + setting}});
  INFO(result);
  CHECK((result.succeeded() && result.err_lines() == 2));
  // The signal's profiles are also kept.
  const std::vector<std::string> files = folder.files();
  REQUIRE(files.size() == 3);
  CHECK((files[1] == files[0] + ".1" && sure_blocks_in(files[1]) == 1));
  CHECK((files[2] == files[0] + ".2" && sure_blocks_in(files[2]) == 3));
}

TEST_CASE("a bad profile option gets one line that names it") {
  const TemporaryFolder folder;
  for (const std::string setting :
       {"SIGNAL=KILL", "SIGNAL=9", "SIGNAL=SEGV", "SIGNAL=32", "SIGNAL=65", "SIGNAL=RTMIN+31",
        "SIGNAL=SIG", "SIGNAL=-1", "INTERVAL=0", "INTERVAL=often", "INTERVAL=2T"}) {
    const std::string variable = "LFALLOC_PROFILE_" + setting;
    const ChildResult result =
        run_program({"true"}, {"LFALLOC_PROFILE=" + folder.path(), variable});
    INFO(setting << result);
    CHECK((result.succeeded() && result.err_lines() == 1));
    CHECK(result.err_contains(variable.substr(0, variable.find('='))));
  }
  CHECK(run_program({"true"}, {"LFALLOC_PROFILE_SIGNAL=USR2"})
            .err_contains("without LFALLOC_PROFILE"));
}

TEST_CASE("an unwritable path gets a message and does not harm the program") {
  const std::pair<std::string, const char*> cases[] = {
      {"/no/such/folder/p", "No such file or directory"},
      {"/dev/null/p", "Not a directory"},
      {std::string(5000, 'x'), "File name too long"}};
  for (const auto& [prefix, reason] : cases) {
    const ChildResult result = run_fresh(
        [] {
          errno = 0;
          EXPECT(raise(SIGUSR2) == 0 && lfalloc_profile_write(nullptr) != 0 && errno == 0);
          std::exit(5);
        },
        {.environment = {"LFALLOC_PROFILE=" + prefix, "LFALLOC_PROFILE_SIGNAL=USR2"}});
    INFO(result);
    CHECK(result.exit_code == 5);
    CHECK(result.err_contains(std::string("cannot write the heap profile (") + reason));
  }
  // Said at the start, so that even a program that closes stderr or runs for days hears of it.
  CHECK(run_program({"ls", "/"}, {"LFALLOC_PROFILE=/no/such/p"}).err ==
        "lfalloc: LFALLOC_PROFILE: the directory cannot be written (No such file or directory): "
        "/no/such/\n");
}

TEST_CASE("a failed write keeps the last profile, and neither kills nor stalls the program") {
  const TemporaryFolder folder;
  const ChildResult result = run_in(folder, {"LFALLOC_PROFILE=p"}, [] {
    EXPECT(lfalloc_profile_write("/dev/full") == ENOSPC);
    EXPECT(mkfifo("fifo", 0600) == 0 && lfalloc_profile_write("fifo") == ENXIO &&
           unlink("fifo") == 0);
    EXPECT(std::malloc(kSure) != nullptr && lfalloc_profile_write(nullptr) == 0);
    const rlimit limit{1000, 1000};
    EXPECT(std::malloc(kSure) != nullptr && setrlimit(RLIMIT_FSIZE, &limit) == 0);
  });
  INFO(result);
  CHECK((result.succeeded() && result.err_contains("File too large")));
  REQUIRE(folder.files().size() == 2);
  CHECK(sure_blocks_in(folder.files()[0]) == 1);
  CHECK(folder.files()[1].ends_with(".samples"));
}

}  // namespace
}  // namespace lfalloc::testing
