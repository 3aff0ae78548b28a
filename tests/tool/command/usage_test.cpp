#include "tool/command/tool.hpp"

using namespace lfalloc::testing;

TEST_CASE("bad usage gets a message that names the fault, and runs nothing") {
  const std::pair<std::vector<std::string>, const char*> cases[] = {
      {{}, "run, stats, trim, check, compare, profile, leaks and report"},
      {{"frobnicate"}, "frobnicate"},
      {{"run"}, "COMMAND"},
      {{"run", "--"}, "COMMAND"},
      {{"run", "--bogus", "--", kSubject}, "--bogus"},
      {{"run", "--stats=xml", "--", kSubject}, "xml"},
      {{"run", "--library", "/no/such.so", "--", kSubject}, "/no/such.so"},
      {{"run", "--library", "libnone.so", "--", kSubject}, "libnone.so"},
      {{"run", "--hardened", "--library", LIBRARY, "--", kSubject}, "--hardened"},
      {{"stats"}, "PID"},
      {{"stats", "init"}, "init"},
      {{"stats", "--json", "--prometheus", "1"}, "--json"},
      {{"stats", "--watch", "--interval", "nan", "1"}, "--interval"},
      {{"stats", "0"}, "0"},
      {{"stats", "99999999999"}, "99999999999"},
      {{"trim"}, "PID"},
      {{"trim", "4194304"}, "4194304"},
      {{"leaks", "--duration", "1", "1"}, "--duration"},
      {{"leaks", "4194304"}, "4194304"},
      {{"report", "--root", "/no/such", "a.heap"}, "/no/such"},
      {{"check", "--", kStaticSubject}, "statically linked"},
      {{"compare", "--rounds", "0", "--", kSubject}, "--rounds"},
      {{"compare", "--rounds", "-1", "--", kSubject}, "--rounds"},
      {{"compare", "--rounds", "--", kSubject}, "--rounds"},
      {{"compare", "--only", "hoard", "--", kSubject}, "hoard"},
      {{"compare", "--input", "/no/such", "--", kSubject}, "/no/such"},
      {{"compare", "--input", "/", "--", kSubject}, "not a regular file"},
      {{"profile", "--pid", "1", "--", kSubject}, "--pid"},
      {{"profile", "--duration", "1", "--", kSubject}, "--pid"},
      {{"profile", "--pid", "4194304"}, "4194304"},
      {{"profile", "--output", "/no/such/prefix", "--", kSubject}, "/no/such"},
      {{"report"}, "FILE"},
      {{"report", "--bogus", "a.heap"}, "--bogus"},
      {{"report", "--by=size", "a.heap"}, "size"},
  };
  for (const auto& [words, named] : cases) {
    const ChildResult result = tool(words);
    INFO(result);
    CHECK(result.exit_code == 125);
    CHECK(result.out.empty());
    CHECK(result.err.starts_with("lfalloc: "));
    CHECK(result.err_contains(named));
  }
}

TEST_CASE("every option in --help is in the man page and the manual") {
  const ChildResult page =
      run_program({"man", "--warnings", "-l", BUILD "/lfalloc.1"}, {"LC_ALL=C", "MANWIDTH=200"});
  CHECK(page.err.empty());
  std::string manual;
  for (const auto& page : std::filesystem::directory_iterator(SOURCE "/docs/using")) {
    manual += read_file(page.path());
  }
  size_t options = 0;
  for (const char* subcommand :
       {"run", "stats", "trim", "check", "compare", "profile", "leaks", "report"}) {
    CHECK(contains(tool({"--help"}).out, subcommand));
    const std::string help = tool({subcommand, "--help"}).out;
    for (size_t at = help.find("--", help.find("Options:")); at != std::string::npos;
         at = help.find("--", at + 2), ++options) {
      const std::string option = help.substr(at, help.find_first_of(" [,\n", at) - at);
      INFO(option);
      CHECK(contains(page.out, option));
      CHECK(contains(manual, option));
    }
  }
  CHECK(options > 10);
}
