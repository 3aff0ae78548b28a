#include "tool/command/tool.hpp"

using namespace lfalloc::testing;

TEST_CASE("compare prints a row for each installed allocator, and its progress") {
  const ChildResult result = tool({"compare", "--rounds", "6", "--", kSubject});
  INFO(result);
  CHECK(result.succeeded());
  for (const char* part : {"time", "CPU", "peak memory", "page faults", "\nlfalloc ", "\nglibc ",
                           "\njemalloc ", "±", "1.00x", "lfalloc against glibc: "}) {
    CHECK(contains(result.out, part));
  }
  CHECK_FALSE(contains(result.out, "done"));
  CHECK(result.err_contains("warm-up 1 of 1\n"));
  CHECK(result.err_contains("round 6 of 6\n"));
}

TEST_CASE("compare tells a real difference from noise") {
  const std::string script = "case $LD_PRELOAD in *liblfalloc*) exec $0 16;; *) exec $0 8;; esac";
  const auto compare = [&](const char* rounds) {
    return tool({"compare", "--only=lfalloc,glibc", "-r", rounds, "sh", "-c", script, kSubject})
        .out;
  };
  CHECK(contains(compare("6"), "% more peak memory"));
  CHECK(contains(compare("2"), "It takes 6 rounds to tell any difference from the noise"));
}

TEST_CASE("compare --json holds every sample, and takes a library by path") {
  const std::string json = tool({"compare", "--json", "-r3", "--only", "lfalloc,glibc", "--with",
                                 kOtherMalloc, "--", kSubject, "8", "\xff"})
                               .out;
  CHECK(jq(json, "[.baseline, .rounds, .command[1]]") == R"(["glibc",3,"8"])");
  CHECK(jq(json, ".allocators[2].library") == kOtherMalloc);
  CHECK(jq(json, "[.allocators[].failure]") == "[null,null,null]");
  CHECK(jq(json, ".allocators[1].wall_seconds.ratio.median") == "1");
  CHECK(jq(json, ".allocators[0].peak_bytes.min > 7e6") == "true");
  CHECK(jq(json,
           "[.allocators[] | .wall_seconds, .cpu_seconds, .peak_bytes, .page_faults"
           " | (.samples | sort) == [.min, .median, .max]] | all") == "true");
}

TEST_CASE("compare reports what it could not time") {
  const auto check = [](std::vector<std::string> words, const std::string& reason) {
    words.insert(words.begin(), {"compare", "-r1", "--only=lfalloc"});
    const ChildResult result = tool(words);
    INFO(result);
    CHECK(result.exit_code == 1);
    CHECK(contains(result.out, "not timed: " + reason));
  };
  check({"sh", "-c", "echo oops >&2; exit 3"}, "exited with status 3\n    oops\n");
  check({"sh", "-c", "kill -KILL $$"}, "killed by signal 9");
  check({"no-such-program"}, "cannot run no-such-program");
  check({"--timeout=1", "sleep", "100"}, "timed out after 1 s");
  check({kStaticSubject}, "did not load: the command ignores LD_PRELOAD");
  check({kOwnMallocSubject}, "did not load: " + kOwnMallocSubject + " has its own");
  // A file that is no library, and a library with no malloc.
  check({"--with", std::string(SOURCE "/CMakeLists.txt"), kSubject}, "did not load");
  check({"--with", std::string(BUILD "/lfalloc-probe.so"), kSubject}, "did not load");

  const std::string json = tool({"compare", "--json", "--only=glibc", "false"}).out;
  CHECK(jq(json, "[.baseline, .allocators[0].wall_seconds, .allocators[0].failure]") ==
        R"([null,null,"exited with status 1"])");
}

TEST_CASE("compare notes a program that escapes the allocator inside a script") {
  const std::string out =
      tool({"compare", "-r1", "--only=lfalloc", "sh", "-c", kOwnMallocSubject}).out;
  CHECK(contains(out, "subject_own_malloc has its own malloc built in"));
}

TEST_CASE("glibc is really glibc for a program linked to another allocator") {
  const ChildResult result = tool({"compare", "-r1", "--only=glibc,lfalloc", kOtherMallocSubject});
  CHECK(result.succeeded());
  CHECK(contains(result.out, "glibc: preloaded, because otherwise"));
}

TEST_CASE("each run of compare reads the input from its start") {
  const TemporaryFolder folder;
  std::ofstream(folder / "input") << "needle\n";
  CHECK(tool({"compare", "-r2", "--input", folder / "input", "grep", "needle"}).succeeded());
}
