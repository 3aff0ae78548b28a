// When the command adds the library for jemalloc's calls.
#include "tool/command/tool.hpp"

using namespace lfalloc::testing;

namespace {

const std::string kDirectUser = PROGRAMS "/jemalloc_direct";
const std::string kIndirectUser = PROGRAMS "/jemalloc_indirect";
const std::string kWeakUser = PROGRAMS "/jemalloc_weak";

void check_served(const std::vector<std::string>& words,
                  const std::vector<std::string>& environment = {}) {
  const ChildResult result = tool(words, environment);
  CAPTURE(words);
  INFO(result);
  CHECK(result.succeeded());
  CHECK(contains(result.out, "-lfalloc\n"));
}

}  // namespace

TEST_CASE("each subcommand and library serves a program that calls mallocx") {
  const TemporaryFolder folder;
  check_served({"run", kDirectUser});
  check_served({"run", "--hardened", kDirectUser});
  check_served({"run", "--library", "liblfalloc_checked.so", kDirectUser});
  check_served({"check", kDirectUser});
  check_served({"profile", "-o", folder / "profile", kDirectUser});
  CHECK_FALSE(contains(tool({"run", "--library", "jemalloc", kDirectUser}).out, "lfalloc"));
}

TEST_CASE("the calls are found in a library, behind a wrapper and in a shell script") {
  const TemporaryFolder folder;
  std::filesystem::create_symlink(kIndirectUser, folder / "link");
  std::ofstream(folder / "script") << "#!/bin/sh\nprogram='" << kDirectUser << "'\n$program\n";
  std::filesystem::permissions(folder / "script", std::filesystem::perms::owner_all);
  check_served({"run", folder / "link"});
  check_served({"run", "env", "A=1", "timeout", "100", "env", kDirectUser});
  check_served({"run", "sh", "-c", "true;" + kIndirectUser});
  check_served({"run", folder / "script"});
  check_served({"run", "sh", folder / "script"});
}

TEST_CASE("the calls are found in a program whose path a launch script puts together") {
  const TemporaryFolder folder;
  std::filesystem::create_directory(folder / "bin");
  std::filesystem::create_symlink(kDirectUser, folder / "bin/server");
  std::ofstream(folder / "inner.sh") << kDirectUser;
  const std::string text = GENERATE(
      as<std::string>(), R"sh(exec "$(dirname "$0")/bin/server")sh",
      R"sh(cd "$(dirname "$0")"; ./bin/server)sh", R"sh(. "$(dirname "$0")/inner.sh")sh",
      "BIN=" PROGRAMS "\nexec $BIN/jemalloc_direct", "cd " PROGRAMS " && ./jemalloc_direct",
      "exec \"${FROM_OUTSIDE}/jemalloc_direct\"", R"sh(sh "${0%start}"/inner.sh)sh");
  std::ofstream(folder / "start") << "#!/usr/bin/env -S bash -e\n" << text;
  std::filesystem::permissions(folder / "start", std::filesystem::perms::owner_all);
  CAPTURE(text);
  const std::vector<std::string> environment{"FROM_OUTSIDE=" PROGRAMS};
  check_served({"run", folder / "start"}, environment);
  check_served({"run", "bash", "-e", "-o", "pipefail", folder / "start"}, environment);
}

TEST_CASE("the calls are found in a library that only the command's own LD_LIBRARY_PATH finds") {
  const TemporaryFolder folder;
  std::filesystem::copy_file(kIndirectUser, folder / "server");
  check_served({"run", "env", "LD_LIBRARY_PATH=" PROGRAMS, folder / "server"});
  check_served(
      {"run", "sh", "-c", "export LD_LIBRARY_PATH=/none:" PROGRAMS "; " + folder / "server"});
}

TEST_CASE("a program that only asks whether jemalloc is there gets the answer it always did") {
  CHECK(tool({"run", kWeakUser}).out == "absent\n");
  CHECK(tool({"run", "sh", "-c", kWeakUser + " # " + kDirectUser}).out == "absent\n");
  CHECK_FALSE(contains(tool({"run", "grep", "-h", "lfalloc", "/proc/self/maps", kDirectUser}).out,
                       "lfalloc_jemalloc"));
  const std::vector<std::string> words{"run", "printenv", "LD_PRELOAD"};
  CHECK(contains(tool(words, {"LD_PRELOAD=libjemalloc.so.2"}).out, "liblfalloc_jemalloc.so.1:"));
}

TEST_CASE("--jemalloc-api overrules the search, and the abort without it says what to do") {
  const std::string plugin = PROGRAMS "/libjemalloc_user_unlinked.so";
  CHECK(tool({"run", kWeakUser, plugin}).exit_code == 2);
  check_served({"run", "--jemalloc-api=on", kWeakUser, plugin});

  const ChildResult off = tool({"run", "--jemalloc-api", "off", kDirectUser});
  CHECK(off.signal == SIGABRT);
  CHECK(off.err_contains("--jemalloc-api=on"));
  CHECK(tool({"run", "--jemalloc-api=maybe", kDirectUser}).exit_code == 125);
}

TEST_CASE("compare says which allocators cannot serve jemalloc's calls") {
  std::vector<std::string> words{"compare", "-r1", "--only=lfalloc,jemalloc,glibc", kIndirectUser};
  CHECK(
      contains(tool(words).out, "glibc: cannot serve jemalloc's mallctl, mallctlbymib, mallocx,"));
  words.insert(words.begin() + 1, "--json");
  const std::string json = tool(words).out;
  CHECK(jq(json, "[.allocators[0, 1].failure]") == "[null,null]");
  CHECK(jq(json, R"([.allocators[].notes | any(test("cannot serve"))])") == "[false,false,true]");
  CHECK_FALSE(contains(tool({"compare", "-r1", "--only=glibc", kWeakUser}).out, "serve"));
}
