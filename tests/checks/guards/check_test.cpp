// `lfalloc check` on an unmodified program.
#include <fstream>

#include "support/files.hpp"
#include "support/fresh.hpp"

namespace lfalloc::testing {
namespace {

constexpr int kBugFound = 99;

ChildResult checked(std::vector<std::string> words, const std::vector<std::string>& options = {}) {
  words.insert(words.begin(), {"--", BUGS});
  words.insert(words.begin(), options.begin(), options.end());
  words.insert(words.begin(), {TOOL, "check"});
  return run_program(std::move(words), {"LD_PRELOAD"});
}

// "FUNCTION  PATH:LINE", for the line with that word in its comment.
std::string frame(const std::string& function, const std::string& word,
                  const std::string& file = "bugs.c") {
  const std::string path = SOURCES "/" + file;
  std::ifstream source(path);
  size_t number = 1;
  for (std::string line; std::getline(source, line) && !contains(line, "/* " + word + " */");) {
    ++number;
  }
  return function + "  " + path + ":" + std::to_string(number) + "\n";
}

void check_found(const ChildResult& result, const std::string& kind,
                 const std::vector<std::string>& parts) {
  INFO(result);
  CHECK(result.exit_code == kBugFound);
  CHECK(result.err.starts_with("lfalloc: " + kind));
  for (const std::string& part : parts) {
    CAPTURE(part);
    CHECK(result.err_contains(part));
  }
}

const std::string kFirst = " at:\n    #0 ";
std::string allocation() { return "Allocated" + kFirst + frame("make_block", "ALLOCATION"); }
std::string release() { return "Freed" + kFirst + frame("drop_block", "RELEASE"); }
std::string load() { return "Accessed" + kFirst + frame("load", "LOAD"); }
std::string store() { return "Accessed" + kFirst + frame("store", "STORE"); }

TEST_CASE("check stops at the faulty access, also in a process that has been busy") {
  const auto run = [](const char* bug, const char* size, const char* warm_up = nullptr) {
    return warm_up != nullptr ? checked({bug, size, warm_up}) : checked({bug, size});
  };
  for (const char* size : {"48", "2000", "40000", "5000000"}) {
    check_found(run("read_after_free", size), "use after free", {load(), release(), allocation()});
    check_found(run("write_after_free", size), "use after free",
                {store(), release(), allocation()});
    check_found(run("off_by_one", size), "buffer overflow", {store(), allocation()});
    check_found(run("into_neighbour", size), "buffer overflow", {store(), allocation()});
  }
  check_found(run("read_after_free", "48", "churn"), "use after free", {load(), release()});
  check_found(run("read_past_end", "48", "keep"), "buffer overflow", {load(), allocation()});
  check_found(run("after_realloc", "48"), "use after free", {store(), allocation()});
  check_found(run("in_libc", "48"), "buffer overflow", {frame("commit", "MEMSET"), allocation()});
  check_found(checked({"read_before_start", "48"}, {"--underflow"}), "buffer underflow", {load()});
}

TEST_CASE("check finds an off-by-one within the alignment, and a double free after reuse") {
  check_found(checked({"off_by_one", "13"}), "buffer overflow (write)",
              {"Offset 13 of a live block of 13 bytes", allocation()});
  check_found(checked({"double_free", "48"}), "double free",
              {"Noticed" + kFirst + frame("commit", "SECOND_FREE"), release(), allocation()});
}

TEST_CASE("check finds a bug inside a shared library") {
  const auto in_library = [](const char* word) {
    return kFirst + frame("overflow_in_library", word, "buggy_library.c");
  };
  check_found(checked({"in_library", "48"}), "buffer overflow",
              {"Accessed" + in_library("STORE"), "Allocated" + in_library("ALLOCATION")});
}

TEST_CASE("red zones and the quarantine take over when the guard pages run out") {
  // No rations, so that every slot is used up.
  const auto run = [](const char* bug) { return checked({bug, "48", "full"}, {"--thorough"}); };
  if (std::getenv("LFALLOC_THREAD_CACHE") == std::string("off")) return;
  const std::string late = "Noticed later";
  const std::string past_end = "Offset 48 of a live block of 48 bytes";
  check_found(run("write_after_free"), "use after free (write)",
              {"Offset 24 of a freed block", late, release(), allocation()});
  check_found(run("into_neighbour"), "buffer overflow (write)", {past_end, late, allocation()});
  check_found(run("leaked_off_by_one"), "buffer overflow (write)", {past_end, late, allocation()});
  check_found(run("underflow"), "buffer underflow (write)", {"Offset -1 of", late, allocation()});
  check_found(run("double_free"), "double free", {release(), allocation()});
  check_found(run("free_inside"), "pointer into the middle", {"Offset 16 of", allocation()});
  check_quiet_success(run("none"));
}

TEST_CASE("check fails although the program hides the crash") {
  check_found(checked({"in_silent_child", "48"}), "use after free", {store()});
  check_found(checked({"own_handler", "48"}), "use after free", {store()});
}

TEST_CASE("without a bug, check ends as the command does") {
  const auto run = [](const std::string& script) {
    return run_program({TOOL, "check", "--", "sh", "-c", script}, {"LD_PRELOAD"});
  };
  check_quiet_success(checked({"none", "48"}));
  CHECK(run("exit 3").exit_code == 3);
  CHECK(run("kill -TERM $$").signal == SIGTERM);
  const ChildResult crash = checked({"null", "48"});
  CHECK((crash.signal == SIGSEGV && crash.err_contains("not at a guarded block")));
  const ChildResult folder = run("dirname \"$LFALLOC_GUARD_REPORT\" | tr -d '\\n'");
  CHECK((contains(folder.out, "lfalloc-check-") && !std::filesystem::exists(folder.out)));
}

}  // namespace
}  // namespace lfalloc::testing
