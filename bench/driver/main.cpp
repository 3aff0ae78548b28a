// Runs the benchmark suite: see docs/using/benchmarks.md.
#include <CLI/CLI.hpp>
#include <fmt/format.h>
#include <regex.h>

#include <fstream>

#include "json.hpp"
#include "targets.hpp"

namespace bench {
namespace {

struct Options {
  std::vector<std::string> contenders{"lfalloc",  kDirectMode, "lfalloc-hardened", "glibc",
                                      "jemalloc", "mimalloc",  "tcmalloc"};
  std::vector<std::string> sections;
  std::string pattern;
  std::string json_path;
  unsigned rounds = 0;  // 0 leaves it to the section
  bool quick = false;
  bool list = false;
  bool check = false;
};

void declare(CLI::App& app, Options& options) {
  app.add_option(
         "-c,--contenders", options.contenders,
         "lfalloc, lfalloc-direct, lfalloc-hardened, glibc, jemalloc, mimalloc, tcmalloc "
         "(default: all), lfalloc-guarded, or a library's path. NAME= before one renames it, "
         "and :VARIABLE=VALUE after it sets an option. The others are compared with the first")
      ->delimiter(',');
  app.add_option("-s,--sections", options.sections, "Only these sections")
      ->delimiter(',')
      ->check(CLI::IsMember(kSections));
  app.add_option("-r,--rows", options.pattern, "Only rows that match this extended regex");
  app.add_option(
         "-n,--rounds", options.rounds,
         "Rounds of each row (default: 36 for programs, 18 for synthetic, 1 for memory, else 6)")
      ->check(CLI::Range(1, 1000));
  app.add_flag("-q,--quick", options.quick, "One round, and no memory scenarios unless named");
  app.add_option("--json", options.json_path, "Write every sample and table to this file");
  app.add_flag("--list", options.list, "List the rows and run nothing");
  app.add_flag("--check", options.check, "Exit with status 1 if a target is missed");
}

runner::Contender parse_contender(const std::string& text) {
  // No library that can be preloaded has a colon in its path.
  if (const size_t colon = text.rfind(':'); colon != std::string::npos) {
    const size_t value = text.find('=', colon);
    if (value == std::string::npos) throw std::runtime_error(text + " lacks VARIABLE=VALUE");
    runner::Contender contender = parse_contender(text.substr(0, colon));
    contender.environment[text.substr(colon + 1, value - colon - 1)] = text.substr(value + 1);
    return contender;
  }
  if (text == kDirectMode) {
    return {kDirectMode, runner::lfalloc_contender().library, {{"LFALLOC_THREAD_CACHE", "off"}}};
  }
  if (text == "lfalloc-guarded") {
    return {text, runner::lfalloc_contender().library, {{"LFALLOC_GUARD", "on"}}};
  }
  const size_t equals = text.find('=');
  if (equals == std::string::npos || equals > text.find('/')) return runner::find_contender(text);
  runner::Contender contender = parse_contender(text.substr(equals + 1));
  contender.name = text.substr(0, equals);
  return contender;
}

std::vector<runner::Contender> chosen_contenders(const Options& options) {
  std::vector<runner::Contender> contenders;
  std::set<std::string> names;
  for (const std::string& text : options.contenders) {
    const std::string name = contenders.emplace_back(parse_contender(text)).name;
    if (!names.insert(name).second) {
      throw std::runtime_error(name + " is given twice; name one of them, as in again=" + name);
    }
  }
  return contenders;
}

std::vector<Row> chosen_rows(const Options& options) {
  std::vector<Row> all = workload_rows();
  for (Row& row : program_rows()) all.push_back(std::move(row));
  all.push_back(instruction_row());

  std::vector<std::string> sections = options.sections.empty() ? kSections : options.sections;
  if (options.quick && options.sections.empty() && options.pattern.empty()) {
    std::erase(sections, "memory");
  }
  regex_t pattern;
  if (regcomp(&pattern, options.pattern.c_str(), REG_EXTENDED | REG_NOSUB) != 0) {
    throw std::runtime_error("'" + options.pattern + "' is not a regular expression");
  }
  std::vector<Row> rows;
  for (const std::string& section : kSections) {
    if (std::find(sections.begin(), sections.end(), section) == sections.end()) continue;
    for (const Row& row : all) {
      if (row.section == section && regexec(&pattern, row.name.c_str(), 0, nullptr, 0) == 0) {
        rows.push_back(row);
      }
    }
  }
  regfree(&pattern);
  if (rows.empty()) throw std::runtime_error("no row matches; --list shows them");
  return rows;
}

unsigned rounds_for(const Row& row, const Options& options) {
  if (row.section == "instructions") return 1;  // The count is exact.
  if (options.rounds != 0) return options.rounds;
  if (options.quick) return 1;
  // The contenders differ by a few percent here, and single runs by ten.
  if (row.section == "programs") return 36;
  if (row.section == "synthetic") return 18;
  // Memory scenarios are long and vary little, but for `ls`, which is the other way round.
  return row.section == "memory" && row.name != "memory/ls" ? 1 : 6;
}

// Returns whether every run worked.
bool print_remarks(const Results& results) {
  bool worked = true;
  for (const RowResult& row : results.rows) {
    for (size_t index = 0; index < row.entries.size(); ++index) {
      const Entry& entry = row.entries[index];
      const std::string where = row.name + " on " + results.contenders[index].name;
      for (const std::string& note : entry.notes) fmt::print("{}: {}\n", where, note);
      if (!entry.failure.empty()) fmt::print("{} failed: {}\n", where, entry.failure);
      worked = worked && entry.failure.empty();
    }
  }
  return worked;
}

int run_suite(const Options& options) {
  const std::vector<Row> rows = chosen_rows(options);
  if (options.list) {
    for (const Row& row : rows) fmt::print("{:13} {}\n", row.section, row.name);
    return 0;
  }
  Results results{chosen_contenders(options), {}};
  // Found out now rather than after the run; appending leaves earlier results as they are.
  const std::string unwritable = "cannot write " + options.json_path;
  if (!options.json_path.empty() && !std::ofstream(options.json_path, std::ios::app)) {
    throw std::runtime_error(unwritable);
  }
  for (const Row& row : rows) {
    fmt::print(stderr, "[{}/{}] {}\n", results.rows.size() + 1, rows.size(), row.name);
    results.rows.push_back(measure(row, results.contenders, rounds_for(row, options)));
  }

  std::vector<Table> tables = result_tables(results);
  const std::vector<Target> targets = judge(results);
  if (!targets.empty()) tables.push_back(target_table(results, targets));
  // Before printing, which ends the process if its reader has gone, as `head` does.
  const bool saved = options.json_path.empty() || (std::ofstream(options.json_path)
                                                   << results_json(results, tables) << std::flush);
  for (const Table& table : tables) print(table);
  fmt::print("\nLess is better. Multiples are of {0}; ~ within the noise; ! a loss for {0}.\n",
             results.contenders[0].name);
  const bool worked = print_remarks(results);
  if (!saved) throw std::runtime_error(unwritable);
  const bool met = std::all_of(targets.begin(), targets.end(), std::mem_fn(&Target::met));
  return worked && (met || !options.check) ? 0 : 1;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  CLI::App app("Compares allocators on synthetic work, real programs and memory scenarios.",
               "bench/run.sh");
  bench::Options options;
  bench::declare(app, options);
  try {
    app.parse(argc, argv);
    return bench::run_suite(options);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  } catch (const std::exception& error) {
    fmt::print(stderr, "bench: {}\n", error.what());
    return 2;
  }
}
