#include <elf.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "tool/command/tool.hpp"

using namespace lfalloc::testing;

TEST_CASE("run preloads the library and keeps an existing preload") {
  const ChildResult result =
      tool({"run", "--", "cat", "/proc/self/maps"}, {"LD_PRELOAD=libm.so.6"});
  CHECK(contains(result.out, "/liblfalloc.so"));
  CHECK(contains(result.out, "/libm.so.6"));
  CHECK(result.err.empty());
  CHECK(tool({"run", "--verbose", kSubject}).err_contains("lfalloc"));
}

TEST_CASE("run finds a library by its name, its own before the loader's") {
  const auto preload = [](std::vector<std::string> words) {
    words.insert(words.begin(), "run");
    words.insert(words.end(), {"--", "printenv", "LD_PRELOAD"});
    return tool(words, {"LD_LIBRARY_PATH=" PROGRAMS}).out;
  };
  CHECK(preload({"--hardened"}) == BUILD "/liblfalloc_hardened.so\n");
  CHECK(preload({"--library", "liblfalloc_checked.so"}) == BUILD "/liblfalloc_checked.so\n");
  CHECK(preload({"--library", "lfalloc_checked"}) == BUILD "/liblfalloc_checked.so\n");
  CHECK(preload({"--library", "libforwarding_malloc.so"}) == kOtherMalloc + "\n");
}

TEST_CASE("run passes arguments untouched, with or without --") {
  const std::vector<std::string> command{"printf", "<%s>",    "",   "a b",    "[x,y]",
                                         "--help", "compare", "--", "$HOME*", "\xff"};
  for (std::vector<std::string> words : {std::vector<std::string>{"run", "--"}, {"run"}}) {
    words.insert(words.end(), command.begin(), command.end());
    CHECK(tool(words).out == "<><a b><[x,y]><--help><compare><--><$HOME*><\xff>");
  }
}

TEST_CASE("run and profile end as the command does") {
  const TemporaryFolder folder;
  const auto launch = [&](bool profiled, std::vector<std::string> words) {
    words.insert(words.begin(), "--");
    if (profiled) words.insert(words.begin(), {"--output", folder.path()});
    words.insert(words.begin(), profiled ? "profile" : "run");
    return tool(words);
  };
  for (const bool profiled : {false, true}) {
    CHECK(launch(profiled, {"sh", "-c", "exit 42"}).exit_code == 42);
    CHECK(launch(profiled, {"sh", "-c", "kill -SEGV $$"}).signal == SIGSEGV);
    CHECK(launch(profiled, {folder.path()}).exit_code == 126);
    const ChildResult missing = launch(profiled, {"no-such-program"});
    CHECK(missing.exit_code == 127);
    CHECK(missing.err == "lfalloc: cannot run no-such-program: No such file or directory\n");
    // The signal mask and the ignored signals are inherited.
    const std::vector<std::string> signals{"grep", "-E", "Sig(Blk|Ign)", "/proc/self/status"};
    CHECK(launch(profiled, signals).out == run_program(signals).out);
  }
}

TEST_CASE("a signal sent to run or profile reaches the command") {
  const TemporaryFolder folder;
  const char* script = R"sh(
    cd "$1"; rm -f ready; mkfifo ready
    "$0" "$2" -- sh -c 'trap "exit 7" USR1; echo >ready; while :; do sleep 0.01; done' &
    read -r _ <ready; kill -USR1 $!; wait $!)sh";
  for (const char* subcommand : {"run", "profile"}) {
    CHECK(run_program({"sh", "-c", script, TOOL, folder.path(), subcommand}).exit_code == 7);
  }
}

TEST_CASE("run says when the preload cannot take effect, and still runs the command") {
  const auto check = [](const std::string& program, const std::string& reason) {
    const ChildResult result = tool({"run", "--", program}, {"PATH=" PROGRAMS ":/usr/bin:/bin"});
    INFO(result);
    CHECK(result.out == "done\n");
    CHECK(result.err_lines() == 1);
    CHECK(result.err_contains(reason + ", so the preload cannot take effect"));
  };
  CHECK(tool({"run", "--", kSubject}).err.empty());
  check("subject_static", "subject_static is statically linked");
  check("subject_own_malloc", "has its own malloc built in");

  const TemporaryFolder folder;
  for (const std::string& line : {kStaticSubject, std::string("/usr/bin/env subject_static")}) {
    std::ofstream(folder / "script") << "#!" << line << "\n";
    chmod((folder / "script").c_str(), 0700);
    check(folder / "script", "subject_static is statically linked");
  }

  // Only root can give a file away.
  struct statvfs mount {};
  statvfs(folder.path().c_str(), &mount);
  const std::string setuid = folder / "setuid";
  std::filesystem::copy_file(kSubject, setuid);
  if (getuid() == 0 && chown(setuid.c_str(), 65534, 65534) == 0) {
    chmod(setuid.c_str(), 04755);
    if ((mount.f_flag & ST_NOSUID) == 0 && prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) != 1) {
      check(setuid, "is setuid");
    } else {
      CHECK(tool({"run", "--", setuid}).err.empty());
    }
  }
}

TEST_CASE("run does not preload a program that it says runs without lfalloc") {
  const ChildResult result = tool({"run", "--verbose", "--", kOwnMallocSubject});
  INFO(result);
  CHECK(result.err_contains("it runs without lfalloc"));
  CHECK(result.err_lines() == 1);
}

TEST_CASE("PHP, which opens its extensions with RTLD_DEEPBIND, works under every subcommand") {
  const TemporaryFolder folder;
  CHECK(tool({"run", "--", "php", "-r", "echo 1;"}).out == "1");
  const ChildResult profiled = tool({"profile", "-o", folder.path(), "--", "php", "-r", "echo 1;"});
  CHECK(profiled.succeeded());
  CHECK(profiled.err_contains("Heap profile of"));
  CHECK(tool({"compare", "-r1", "--only=lfalloc,glibc", "--", "php", "-r", "echo 1;"}).succeeded());
}

TEST_CASE("run survives a damaged program file") {
  const TemporaryFolder folder;
  std::ofstream(folder / "damaged") << ELFMAG << std::string(100, '\xff');
  chmod((folder / "damaged").c_str(), 0700);
  const ChildResult result = tool({"run", "--", folder / "damaged"});
  CHECK(result.exit_code > 0);
}
