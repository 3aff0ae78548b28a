// `lfalloc profile` on programs that peak, crash, fork, daemonise or are dumped.
#include <cmath>
#include <fstream>

#include "support/files.hpp"
#include "support/fresh.hpp"

namespace lfalloc::testing {
namespace {

#ifdef TOOL

ChildResult profiled(const TemporaryFolder& folder, std::vector<std::string> command) {
  command.insert(command.begin(), {TOOL, "profile", "-o", folder / "p", "--signal=USR2", "--"});
  return run_program(std::move(command), {"LD_PRELOAD"});
}

// The MiB that the ranking with this title gives the function; 0 if it is not there.
double ranked(const std::string& report, const std::string& title, const std::string& function) {
  const size_t start = report.find(title);
  if (start == std::string::npos) return 0;
  const std::string ranking = report.substr(start, report.find("\n\n", start) - start);
  const size_t at = ranking.find("%  (anonymous namespace)::" + function);
  return at == std::string::npos ? 0 : std::strtod(&ranking[ranking.rfind('\n', at) + 1], nullptr);
}

void check_peak(const ChildResult& result) {
  INFO(result);
  CHECK(result.err.find("At the peak") < result.err.find("Still live"));
  // Six standard deviations.
  CHECK(std::abs(ranked(result.err, "At the peak", "build_and_free") - 300) < 75);
  CHECK(ranked(result.err, "At the peak", "keep_for_good") == 0);
  CHECK(ranked(result.err, "At the peak", "reuse_one_block") == 0);
  CHECK(ranked(result.err, "Still live", "keep_for_good") == 40);
  CHECK(ranked(result.err, "Still live", "build_and_free") == 0);
}

TEST_CASE("the peak is ranked first, however the program ends") {
  const auto [how, signal] = GENERATE(table<const char*, int>(
      {{"return", 0}, {"_exit", 0}, {"interrupt", SIGINT}, {"kill", SIGKILL}, {"crash", SIGSEGV}}));
  const TemporaryFolder folder;
  const ChildResult result = profiled(folder, {ENDINGS, how});
  check_peak(result);
  CHECK(result.signal == signal);
  REQUIRE(folder.files().size() == 1);
  CHECK(folder.files()[0].ends_with(".heap"));
}

TEST_CASE("a program that calls exec, or that a script starts, has its profile") {
  const TemporaryFolder folder;
  check_peak(profiled(folder, {ENDINGS, "exec"}));
  check_peak(profiled(folder, {"sh", "-c", ENDINGS " kill; true"}));
  check_peak(profiled(folder, {"sh", "-c", "exec " ENDINGS " _exit"}));
}

TEST_CASE("an uncaught bad_alloc leaves a profile of what used the memory up") {
  const TemporaryFolder folder;
  const ChildResult result = profiled(folder, {ENDINGS, "bad_alloc"});
  INFO(result);
  CHECK(result.signal == SIGABRT);
  CHECK(result.err_contains("GiB"));
  CHECK(ranked(result.err, "At the peak", "exhaust_memory") > 1);
}

TEST_CASE("without the command, a killed process leaves a file that lfalloc report reads") {
  const TemporaryFolder folder;
  REQUIRE(run_program({ENDINGS, "kill"}, {"LFALLOC_PROFILE=" + folder / "p"}).signal == SIGKILL);
  REQUIRE(folder.files().size() == 1);
  const std::string file = folder.files()[0];
  ChildResult report = run_program({TOOL, "report", file}, {"LD_PRELOAD"});
  std::swap(report.out, report.err);
  check_peak(report);

  std::filesystem::resize_file(file, 130 * 1024);
  CHECK(contains(run_program({TOOL, "report", file}, {"LD_PRELOAD"}).out, "cut short"));
  std::filesystem::resize_file(file, 1000);
  CHECK(run_program({TOOL, "report", file}, {"LD_PRELOAD"}).err_contains("truncated"));
}

// Its program freed a block of 50 MiB, kept one of 20 MiB and called _exit.
TEST_CASE("a stored samples file of version 1 opens whole") {
  const TemporaryFolder folder;
  const std::string file = folder / "old.samples";
  std::ofstream(file) << run_program({"zcat", PROFILES "/version-1.samples.gz"}).out;
  const ChildResult report = run_program({TOOL, "report", "--format=json", file}, {"LD_PRELOAD"});
  CHECK(jq(report.out, "[.peak.bytes, .live.bytes, .total.bytes, .total.sites[].function]") ==
        R"([52428800,20971520,73400320,"app+0x1166","app+0x1178"])");
}

TEST_CASE("workers that end in _exit are each counted, with a peak of their own") {
  const TemporaryFolder folder;
  const ChildResult result = profiled(folder, {ENDINGS, "workers"});
  INFO(result);
  CHECK(result.err_contains("All 6 profiles"));
  CHECK(ranked(result.err, "At the peak", "work_in_child") == 70);
  CHECK(ranked(result.err, "At the peak", "keep_for_good") == 40);
  CHECK(ranked(result.err, "At the peak", "build_and_free") == 0);
}

TEST_CASE("a daemon is counted as it is, and named as still running") {
  const TemporaryFolder folder;
  const ChildResult result = profiled(folder, {ENDINGS, "daemon"});
  INFO(result);
  REQUIRE(kill(std::stoi(result.out), SIGKILL) == 0);
  CHECK(result.err_contains("process " + result.out + " is still running"));
  CHECK(ranked(result.err, "Still live", "work_in_child") == 70);
}

// With an interval of 1 every program leaves samples before it calls exec, and with 1024G none
// does.
ChildResult profiled_script(const std::string& interval, const std::string& script) {
  const TemporaryFolder folder;
  return run_program(
      {TOOL, "profile", "-o", folder / "p", "--interval", interval, "--", "sh", "-c", script},
      {"LD_PRELOAD"});
}

TEST_CASE("a process that does not run on lfalloc is named, whatever it ran before") {
  const ChildResult result = profiled_script(
      GENERATE("1", "1024G"),
      "env -u LD_PRELOAD sleep 60 & until grep -q sleep /proc/$!/comm; do :; done; echo $!");
  INFO(result);
  REQUIRE(kill(std::stoi(result.out), SIGKILL) == 0);
  CHECK(result.err_contains("(sleep): it does not seem to run on lfalloc"));
  CHECK_FALSE(result.err_contains("up to date"));
}

TEST_CASE("a program that ran without lfalloc is named after it has ended") {
  // The command sleeps once between two looks at its descendants.
  const ChildResult result = profiled_script(GENERATE("1", "1024G"), R"(
    exec env -u LD_PRELOAD bash -c '
      sleeps() { sed -n "s/^voluntary_ctxt_switches://p" /proc/$PPID/status; }
      last=$(($(sleeps) + 4))
      while (($(sleeps) < last)); do sleep 0.05; done')");
  INFO(result);
  CHECK(result.err_contains("(bash): it does not seem to run on lfalloc"));
}

TEST_CASE("a running program is not said to keep the samples file of the one before it") {
  const ChildResult result = profiled_script("1", R"(
    env LFALLOC_PROFILE_INTERVAL=1024G sleep 60 &
    until grep -qs 'sleep) S' /proc/$!/stat && grep -q liblfalloc /proc/$!/maps; do :; done
    echo $!)");
  INFO(result);
  REQUIRE(kill(std::stoi(result.out), SIGKILL) == 0);
  CHECK(result.err_contains("(sleep): it is still running, and has no samples yet"));
  CHECK_FALSE(result.err_contains("up to date"));
}

TEST_CASE("what a library frees in its destructor is not live") {
  const TemporaryFolder folder;
  const ChildResult result = profiled(folder, {ENDINGS, "table"});
  INFO(result);
  CHECK(result.err_contains("Still live: 40"));
  CHECK(result.err.find("fill_library_table") > result.err.find("Allocated in all"));
}

TEST_CASE("two dumps are both kept, announced and compared") {
  const TemporaryFolder folder;
  const ChildResult result = profiled(folder, {ENDINGS, "dumps"});
  INFO(result);
  const std::vector<std::string> files = folder.files();
  REQUIRE(files.size() == 3);
  CHECK(result.err_contains("wrote the heap profile " + files[1]));
  CHECK(result.err_contains("lfalloc report --base " + files[1] + " " + files[2]));
  const std::string growth =
      run_program({TOOL, "report", "--base", files[1], files[2]}, {"LD_PRELOAD"}).out;
  CAPTURE(growth);
  CHECK((contains(growth, "+70") && contains(growth, "work_in_child")));
}

#endif

TEST_CASE("the file has the peak, and a forked child has a file of its own") {
  const TemporaryFolder folder;
  check_quiet_success(run_fresh(
      [] {
        std::free(std::malloc(50 << 20));
        if (fork() == 0) _exit(std::malloc(30 << 20) == nullptr);
        wait(nullptr);
      },
      {.environment = {"LFALLOC_PROFILE=" + folder / "p"}}));
  std::vector<std::string> files = folder.files();
  REQUIRE(files.size() == 2);
  if (files[0].ends_with(".samples")) std::swap(files[0], files[1]);
  CHECK(contains(read_file(files[0]), "\npeak: 1: 52428800 @"));
  CHECK(files[1].ends_with(".samples"));
}

TEST_CASE("a child of vfork leaves its parent's peak and file alone") {
  const TemporaryFolder folder;
  check_quiet_success(run_fresh(
      [] {
        std::free(std::malloc(50 << 20));
        // As dash does.
        if (vfork() == 0) _exit(std::malloc(20 << 20) == nullptr);
        std::free(std::malloc(20 << 20));
      },
      {.environment = {"LFALLOC_PROFILE=" + folder / "p"}}));
  REQUIRE(folder.files().size() == 1);
  CHECK(contains(read_file(folder.files()[0]), "\npeak: 1: 52428800 @"));
}

TEST_CASE("another file in the place of the samples file is left alone") {
  const TemporaryFolder folder;
  check_quiet_success(run_fresh(
      [] {
        std::free(std::malloc(30 << 20));
        const std::string file =
            std::getenv("LFALLOC_PROFILE") + ('.' + std::to_string(getpid())) + ".samples";
        EXPECT(unlink(file.c_str()) == 0);
        std::ofstream(file) << "lfalloc samples 1\nof another process";
      },
      {.environment = {"LFALLOC_PROFILE=" + folder / "p"}}));
  REQUIRE(folder.files().size() == 2);
  CHECK(read_file(folder.files()[1]) == "lfalloc samples 1\nof another process");
}

TEST_CASE("a truncated samples file does not kill the program") {
  const TemporaryFolder folder;
  check_quiet_success(run_fresh(
      [] {
        std::free(std::malloc(30 << 20));
        const std::string file =
            std::getenv("LFALLOC_PROFILE") + ('.' + std::to_string(getpid())) + ".samples";
        EXPECT(truncate(file.c_str(), 0) == 0);
        std::free(std::malloc(30 << 20));
      },
      {.environment = {"LFALLOC_PROFILE=" + folder / "p"}}));
}

}  // namespace
}  // namespace lfalloc::testing
