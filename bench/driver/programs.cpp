// Real programs: timed from start to exit, or run for their memory alone.
#include <memory>
#include <optional>
#include <sstream>
#include <stdexcept>

#include "rows.hpp"
#include "runner/load_check.hpp"

namespace bench {
namespace {

std::string input(const std::string& name) { return PROGRAM_INPUTS "/" + name; }

Row program_row(const std::string& name, const runner::Command& command,
                std::vector<std::string> probe) {
  const auto expected = std::make_shared<std::optional<std::string>>();
  const auto run = [=](const runner::Contender& contender) {
    // A run on the program's own allocator warms the file cache and gives the right output.
    if (!*expected) *expected = run_or_throw(command).output;
    const runner::Sample sample = run_or_throw(runner::under(contender, command));
    if (sample.output != **expected) throw std::runtime_error("the program's output is wrong");
    return Figures{{kTime, sample.wall_seconds * 1000},
                   {kProcessorTime, sample.cpu_seconds * 1000},
                   {kPeak, peak_mib(sample)}};
  };
  return {"programs", "programs/" + name, std::move(probe), run};
}

Figures run_postgres(const runner::Contender& contender) {
  std::istringstream output(
      run_or_throw(runner::under(contender, {{input("postgres.sh")}})).output);
  Figures figures;
  for (const char* name : {"idle_pss_mib", "pgbench_pss_mib", "sorting_pss_mib"}) {
    if (!(output >> figures[name])) throw std::runtime_error("postgres.sh gave no figure");
    figures[name] /= 1024;
  }
  return figures;
}

Figures run_imagemagick(const runner::Contender& contender) {
  const runner::Command command{{"convert", "logo:", "-resize", "400%", "-blur", "0x2", "-rotate",
                                 "17", "-resize", "50%", "ppm:-"}};
  return {{kPeak, peak_mib(run_or_throw(runner::under(contender, command)))}};
}

}  // namespace

std::vector<Row> program_rows() {
  const std::string python = "/usr/bin/python3";
  return {
      program_row("python",
                  {.arguments = {python, input("documents.py")},
                   .environment = {{"PYTHONMALLOC", "malloc"}, {"PYTHONHASHSEED", "0"}}},
                  {python, "--version"}),
      program_row("g++", {{"g++", "-O1", "-S", "-o", "-", input("word_index.cpp")}},
                  {"g++", "-fsyntax-only", "-xc++", "/dev/null"}),
      program_row("sqlite3",
                  {.arguments = {"sqlite3", "-bail", "-init", "/dev/null", ":memory:"},
                   .input = input("orders.sql")},
                  {"sqlite3", "--version"}),
      program_row("lua", {{"lua5.4", input("expressions.lua")}}, {"lua5.4", "-v"}),
      program_row("z3", {{"z3", input("queries.smt2")}}, {"z3", "--version"}),
      program_row("jq", {{"jq", "-n", "-f", input("events.jq")}}, {"jq", "--version"}),
      redis_row(),
      {"memory", "memory/postgres", {}, run_postgres},
      {"memory", "memory/imagemagick", {"convert", "-version"}, run_imagemagick},
  };
}

}  // namespace bench
