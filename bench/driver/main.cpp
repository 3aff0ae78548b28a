// Runs the benchmark suite: see docs/using/benchmarks.md.
#include <CLI/CLI.hpp>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <regex.h>

#include <fstream>

#include "changes.hpp"
#include "contenders.hpp"
#include "json.hpp"
#include "targets.hpp"

namespace bench {
namespace {

struct Options {
  std::vector<std::string> contenders{"lfalloc", "glibc", "jemalloc", "mimalloc", "tcmalloc"};
  std::string against;
  std::string conda;
  std::vector<std::string> without;
  std::vector<std::string> sections;
  std::string pattern;
  std::string json_path;
  unsigned rounds = 0;  // 0 leaves it to the section
  bool quick = false;
  bool list = false;
  bool check = false;
};

void declare(CLI::App& app, Options& options) {
  CLI::Option* contenders =
      app.add_option("-c,--contenders", options.contenders,
                     "lfalloc, glibc, jemalloc, mimalloc, tcmalloc (the default is these five); "
                     "lfalloc-direct, -hardened, -guarded or -copy; @COMMIT; or a library's path. "
                     "NAME= before one renames it, and :VARIABLE=VALUE after it sets an option. "
                     "The others are compared with the first")
          ->delimiter(',');
  app.add_option("-a,--against", options.against,
                 "Compare the real programs with this commit, and say what got worse")
      ->excludes(contenders);
  app.add_option("--conda", options.conda, "An environment with newer peers, pandas and DuckDB")
      ->check(CLI::ExistingDirectory);
  app.add_option("--without", options.without,
                 "Leave out the real programs' runs under strace with a silence, or cachegrind")
      ->delimiter(',')
      ->check(CLI::IsMember({"watch", "cachegrind"}));
  app.add_option("-s,--sections", options.sections, "Only these sections")
      ->delimiter(',')
      ->check(CLI::IsMember(kSections));
  app.add_option("-r,--rows", options.pattern, "Only rows that match this extended regex");
  app.add_option(
         "-n,--rounds", options.rounds,
         "Rounds of each row (default: 12 for programs and synthetic, 1 for memory, else 6)")
      ->check(CLI::Range(1, 1000));
  app.add_flag("-q,--quick", options.quick,
               "Three rounds, and only the real programs unless others are named");
  app.add_option("--json", options.json_path, "Write every sample and table to this file");
  app.add_flag("--list", options.list, "List the rows and run nothing");
  app.add_flag("--check", options.check,
               "Exit with status 1 if a target is missed, or a figure is worse than a commit's");
}

std::vector<Row> chosen_rows(const Options& options) {
  std::vector<Row> all = workload_rows();
  for (Row& row : program_rows(options.conda)) all.push_back(std::move(row));
  all.push_back(instruction_row());

  std::vector<std::string> sections = options.sections.empty() ? kSections : options.sections;
  if ((options.quick || !options.against.empty()) && options.sections.empty() &&
      options.pattern.empty()) {
    sections = {"programs"};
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
  // Memory scenarios are long and vary little, but for `ls`, which is the other way round.
  if (row.section == "memory" && row.name != "memory/ls") return 1;
  if (options.quick) return 3;
  return row.section == "programs" || row.section == "synthetic" ? 12 : 6;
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
  std::vector<Row> rows = chosen_rows(options);
  if (options.list) {
    for (const Row& row : rows) fmt::print("{:13} {}\n", row.section, row.name);
    return 0;
  }
  const std::vector<std::string> against{"lfalloc", '@' + options.against};
  Results results{
      find_contenders(options.against.empty() ? options.contenders : against, options.conda),
      {},
      {}};
  for (const auto& contender : results.contenders) results.titles.push_back(title_of(contender));
  // Found out now rather than after the run; appending leaves earlier results as they are.
  const std::string unwritable = "cannot write " + options.json_path;
  if (!options.json_path.empty() && !std::ofstream(options.json_path, std::ios::app)) {
    throw std::runtime_error(unwritable);
  }
  std::string left_out;
  for (Row& row : rows) {
    fmt::print(stderr, "[{}/{}] {}\n", &row - rows.data() + 1, rows.size(), row.name);
    if (const auto complete = row.complete) complete(row);
    for (const std::string& name : options.without) row.counts.erase(name);
    if (row.missing.empty()) {
      results.rows.push_back(measure(row, results.contenders, rounds_for(row, options)));
    } else {
      left_out += fmt::format("{} is left out. Not installed: {}\n", row.name,
                              fmt::join(row.missing, ", "));
    }
  }

  std::vector<Table> tables = result_tables(results);
  const std::vector<Target> targets = judge(results);
  if (!targets.empty()) tables.push_back(target_table(results, targets));
  bool met = std::ranges::all_of(targets, &Target::met);
  for (size_t index = 1; index < results.contenders.size(); ++index) {
    if (results.contenders[index].name == kCopy) tables.push_back(resolution(results, index));
    if (!is_commit(results.contenders[index])) continue;
    const Changes changes = changes_since(results, index);
    tables.push_back(changes.table);
    met = met && !changes.is_anything_worse;
  }
  // Before printing, which ends the process if its reader has gone, as `head` does.
  const bool saved = options.json_path.empty() || (std::ofstream(options.json_path)
                                                   << results_json(results, tables) << std::flush);
  for (const Table& table : tables) print(table);
  fmt::print("\nLess is better. Multiples are of {0}; ~ within the noise; ! a loss for {0}.\n",
             results.contenders[0].name);
  fmt::print("{}", left_out);
  const bool worked = print_remarks(results);
  if (!saved) throw std::runtime_error(unwritable);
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
