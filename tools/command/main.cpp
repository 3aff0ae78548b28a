// The command line of `lfalloc`.
#include <CLI/CLI.hpp>

#include <algorithm>
#include <climits>
#include <cstddef>
#include <exception>
#include <iostream>
#include <memory>
#include <string>

#include "command/commands.hpp"
#include "command/support/plain_text.hpp"

namespace lfalloc::command {
namespace {

class Help : public CLI::Formatter {
 public:
  std::string make_usage(const CLI::App* app, std::string name) const override {
    if (app->get_name() == "stats") return "Usage: " + name + " [OPTIONS] PID|CORE...\n";
    if (app->get_name() == "trim") return "Usage: " + name + " [OPTIONS] PID...\n";
    if (app->get_name() == "leaks") return "Usage: " + name + " [OPTIONS] PID\n";
    if (app->get_name() == "report") return "Usage: " + name + " [OPTIONS] FILE...\n";
    if (app->get_parent() == nullptr) name += " SUBCOMMAND";
    return "Usage: " + name + " [OPTIONS] -- COMMAND [ARGUMENT...]\n";
  }
  std::string make_option_name(const CLI::Option* option, bool positional) const override {
    return option->check_lname("stats") ? "--stats[=FORMAT]"
                                        : Formatter::make_option_name(option, positional);
  }
};

CLI::Validator between(unsigned low, unsigned high) {
  return CLI::Range(low, high).description("");
}

CLI::Option* add_jemalloc_api(CLI::App& sub, JemallocApi& choice) {
  const auto choose = [&choice](const std::string& word) {
    if (word != "auto") choice = word == "on" ? JemallocApi::kOn : JemallocApi::kOff;
  };
  return sub
      .add_option_function<std::string>("--jemalloc-api", choose,
                                        "Serve mallocx and mallctl; auto if the program uses them")
      ->check(CLI::IsMember({"auto", "on", "off"}))
      ->option_text("auto|on|off");
}

CLI::App* add_run(CLI::App& app, RunOptions& options) {
  CLI::App* sub = app.add_subcommand("run", "Run a program on lfalloc");
  sub->add_flag("--stats{text}", options.stats,
                "Print each process's statistics at exit: text, json or prometheus")
      ->check(CLI::IsMember({"text", "json", "prometheus"}))
      ->option_text(" ");
  sub->add_flag("-v,--verbose", options.verbose,
                "Have each process confirm that lfalloc is active");
  CLI::Option* hardened =
      sub->add_flag("--hardened", options.hardened, "Use the library that stops heap misuse");
  sub->add_flag("--guard", options.guard, "Put guard pages around a random few blocks");
  sub->add_option("--library", options.library, "Preload this build of lfalloc, by path or by name")
      ->type_name("FILE")
      ->excludes(hardened);
  add_jemalloc_api(*sub, options.jemalloc_api);
  return sub;
}

void add_stats(CLI::App& app, StatsOptions& options) {
  CLI::App* sub = app.add_subcommand("stats", "Show where a process's memory is");
  // ps pads its numbers.
  const auto check_number = [](std::string& word) {
    const size_t start = std::min(word.find_first_not_of(" \t+"), word.size());
    if (word.find_first_not_of("0123456789", start) == std::string::npos) word.erase(0, start);
    return word.find_first_not_of("0123456789") == std::string::npos ? between(1, INT_MAX)(word)
                                                                     : "";
  };
  sub->add_option("PID", options.subjects, "A process, one of its threads, or a core file")
      ->type_name("")
      ->transform(CLI::Validator(check_number, ""))
      ->required();
  sub->add_flag("--tree", options.tree, "Show their descendants too, and a total");
  CLI::Option* json = sub->add_flag("--json", options.json, "Print one line of JSON");
  CLI::Option* prometheus =
      sub->add_flag("--prometheus", options.prometheus, "Print metrics for Prometheus")
          ->excludes(json);
  CLI::Option* watch =
      sub->add_flag("-w,--watch", options.watch, "Keep reading; a live view on a terminal")
          ->excludes(prometheus);
  sub->add_option("--interval", options.interval_seconds, "Time between readings, as in 0.5")
      ->type_name("SECONDS")
      ->needs(watch)
      ->capture_default_str();
  sub->footer("");
}

void add_trim(CLI::App& app, TrimOptions& options) {
  CLI::App* sub = app.add_subcommand("trim", "Have a running process return its free memory");
  sub->add_option("PID", options.pids, "A process, or one of its threads")
      ->type_name("")
      ->check(between(1, INT_MAX))
      ->required();
  sub->add_option_function<std::string>(
         "--ceiling", [&options](const std::string& text) { options.ceiling = text; },
         "Keep at most this much free memory from now on, as in 16M, 5% or auto")
      ->type_name("SIZE");
  sub->add_option("--wait", options.wait_seconds, "How long to wait for each process")
      ->type_name("SECONDS")
      ->check(between(1, 1'000'000))
      ->capture_default_str();
  sub->footer("");
}

void add_leaks(CLI::App& app, ProfileOptions& options) {
  CLI::App* sub =
      app.add_subcommand("leaks", "Watch a running process for sites that keep growing");
  sub->add_option("PID", options.pid, "The process, or one of its threads")
      ->type_name("")
      ->check(between(1, INT_MAX))
      ->required();
  options.seconds = 50;
  sub->add_option("--duration", options.seconds, "How long to watch, unless Ctrl-C comes first")
      ->type_name("SECONDS")
      ->check(between(5, 1'000'000))
      ->capture_default_str();
  sub->add_option("-o,--output", options.output, "Write the profile to PREFIX.PID.heap")
      ->type_name("PREFIX");
  sub->add_option("--interval", options.interval,
                  "Mean bytes between samples; by default, to suit the process")
      ->type_name("SIZE");
  sub->add_option("--top", options.top, "Sites to show")
      ->type_name("N")
      ->check(between(1, 10'000))
      ->capture_default_str();
  sub->footer("");
}

CLI::App* add_check(CLI::App& app, CheckOptions& options) {
  CLI::App* sub = app.add_subcommand("check", "Run a program and find its heap bugs");
  sub->add_flag("--thorough", options.thorough,
                "Guard the blocks of busy call sites too; much slower");
  sub->add_flag("--underflow", options.underflow,
                "Put the guard page before each block, not after");
  add_jemalloc_api(*sub, options.jemalloc_api);
  return sub;
}

CLI::App* add_compare(CLI::App& app, CompareOptions& options) {
  constexpr unsigned kMost = 1'000'000;
  CLI::App* sub = app.add_subcommand("compare", "Time a program under each installed allocator");
  sub->add_option("-r,--rounds", options.rounds, "Timed runs under each allocator")
      ->type_name("N")
      ->check(between(1, kMost))
      ->capture_default_str();
  sub->add_option("--warmup", options.warmups, "Untimed runs before them")
      ->type_name("N")
      ->check(between(1, kMost))
      ->capture_default_str();
  sub->add_option("--with", options.with, "Add this library to the comparison; may be repeated")
      ->type_name("FILE")
      ->allow_extra_args(false);
  sub->add_option("--only", options.only, "Compare just these, as in lfalloc,glibc,./libmine.so")
      ->type_name("LIST")
      ->delimiter(',')
      ->allow_extra_args(false);
  sub->add_option("--input", options.input, "Each run's standard input")
      ->type_name("FILE")
      ->capture_default_str();
  sub->add_option("--timeout", options.timeout_seconds, "Count a longer run as a failure")
      ->type_name("SECONDS")
      ->check(between(1, kMost));
  sub->add_flag("--json", options.json, "Print JSON instead of the table");
  add_jemalloc_api(*sub, options.jemalloc_api);
  return sub;
}

CLI::App* add_profile(CLI::App& app, ProfileOptions& options) {
  CLI::App* sub = app.add_subcommand("profile", "Run a program and show where it allocates");
  sub->add_option("-o,--output", options.output, "Write each process's profile to PREFIX.PID.heap")
      ->type_name("PREFIX");
  sub->add_option("--interval", options.interval, "Mean bytes between samples, as in 64K")
      ->type_name("SIZE");
  CLI::Option* pid =
      sub->add_option("--pid", options.pid, "Profile a running process instead of a COMMAND")
          ->type_name("PID")
          ->check(between(1, 1U << 22));
  sub->add_option("--duration", options.seconds, "With --pid, stop after this long, not at Ctrl-C")
      ->type_name("SECONDS")
      ->check(between(1, 1'000'000))
      ->needs(pid);
  sub->add_option("--signal", options.signal, "Also write the profile on this signal, as in USR2")
      ->type_name("SIGNAL")
      ->excludes(pid);
  add_jemalloc_api(*sub, options.jemalloc_api)->excludes(pid);
  sub->add_option("--top", options.top, "Sites to show")
      ->type_name("N")
      ->check(between(1, 10'000))
      ->capture_default_str();
  return sub;
}

void add_report(CLI::App& app, ReportOptions& options) {
  CLI::App* sub = app.add_subcommand("report", "Rank, compare or convert saved heap profiles");
  sub->allow_extras()->footer("");
  sub->add_option("--by", options.by,
                  "Rank by the bytes at the peak, still live or in all, or by steady growth")
      ->check(CLI::IsMember({"peak", "live", "total", "growth"}))
      ->option_text("peak|live|total|growth");
  sub->add_option("--root", options.root,
                  "Look for the programs under this folder first, as /proc/PID/root")
      ->type_name("FOLDER")
      ->check(CLI::ExistingDirectory.description(""));
  sub->add_option("--base", options.base, "Show the growth since this profile; may be repeated")
      ->type_name("FILE")
      ->allow_extra_args(false);
  sub->add_option("--format", options.format,
                  "text, json, html (a flame graph), pprof or collapsed")
      ->check(CLI::IsMember({"text", "json", "html", "pprof", "collapsed"}))
      ->option_text("FORMAT");
  sub->add_option("-o,--output", options.output,
                  "Write here; .html, .json, .pb.gz or .folded sets the format")
      ->type_name("FILE");
  sub->add_option("--top", options.top, "Sites to show in text and JSON")
      ->type_name("N")
      ->check(between(1, 1'000'000))
      ->capture_default_str();
}

// The words of `report` that are not options, and all those after "--".
Words report_files(Words files, char** dashes, char** end) {
  for (const std::string& file : files) {
    if (file.starts_with('-')) throw CLI::ExtrasError(Words{file});
  }
  if (dashes != end) files.insert(files.end(), dashes + 1, end);
  if (files.empty()) throw CLI::RequiredError("A FILE to read");
  return files;
}

// Parses lfalloc's own words and returns the rest. Those come straight from argv, so that nothing
// in them is interpreted.
Words parse(CLI::App& app, int argc, char** argv) {
  char** const end = argv + argc;
  char** const dashes = std::find(argv + 1, end, std::string("--"));
  app.parse(static_cast<int>(dashes - argv), argv);
  if (app.get_subcommands().empty())
    throw CLI::RequiredError("One of run, stats, trim, check, compare, profile, leaks and report");
  if (app.got_subcommand("stats") || app.got_subcommand("trim") || app.got_subcommand("leaks")) {
    if (dashes != end) throw CLI::ExtrasError(Words(dashes, end));
    return {};
  }
  if (app.got_subcommand("report")) return report_files(app.remaining(true), dashes, end);
  const auto undashed = static_cast<std::ptrdiff_t>(app.remaining(true).size());
  Words command(undashed > 0 || dashes == end ? dashes - undashed : dashes + 1, end);
  if (undashed > 0 && command.front().starts_with('-')) {
    throw CLI::ExtrasError(Words{command.front()});
  }
  if (app.got_subcommand("profile") && app.get_subcommand("profile")->count("--pid") != 0) {
    if (!command.empty()) throw CLI::ExcludesError("--pid", "a COMMAND");
    return command;
  }
  if (command.empty()) throw CLI::RequiredError("A COMMAND to run");
  return command;
}

int dispatch(int argc, char** argv) {
  CLI::App app("Try lfalloc, the lock-free malloc, on any program.", "lfalloc");
  app.formatter(std::make_shared<Help>());
  app.set_version_flag("--version", "lfalloc " LFALLOC_VERSION);
  app.require_subcommand(0, 1);
  app.footer("See `lfalloc SUBCOMMAND --help` or `man lfalloc` for more.");
  RunOptions run_options;
  StatsOptions stats_options;
  CheckOptions check_options;
  CompareOptions compare_options;
  ProfileOptions profile_options;
  for (CLI::App* sub : {add_run(app, run_options), add_check(app, check_options),
                        add_compare(app, compare_options), add_profile(app, profile_options)}) {
    sub->prefix_command()->footer("");
  }
  add_stats(app, stats_options);
  TrimOptions trim_options;
  add_trim(app, trim_options);
  ProfileOptions leaks_options;
  add_leaks(app, leaks_options);
  ReportOptions report_options;
  add_report(app, report_options);

  Words command;
  try {
    command = parse(app, argc, argv);
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return app.exit(error);
    std::cerr << "lfalloc: " << for_terminal(error.what())
              << "\nRun with --help for more information.\n";
    return kOwnFailure;
  }
  if (app.got_subcommand("run")) return run(run_options, command);
  if (app.got_subcommand("stats")) return stats(stats_options);
  if (app.got_subcommand("trim")) return trim(trim_options);
  if (app.got_subcommand("leaks")) return leaks(leaks_options);
  if (app.got_subcommand("check")) return check(check_options, command);
  if (app.got_subcommand("compare")) return compare(compare_options, command);
  if (app.got_subcommand("report")) return report(report_options, command);
  return profile(profile_options, command);
}

}  // namespace
}  // namespace lfalloc::command

int main(int argc, char** argv) {
  try {
    return lfalloc::command::dispatch(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "lfalloc: " << lfalloc::command::for_terminal(error.what()) << '\n';
    return lfalloc::command::kOwnFailure;
  }
}
