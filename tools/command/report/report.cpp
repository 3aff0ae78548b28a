#include <fmt/format.h>
#include <sys/stat.h>
#include <sys/types.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <map>
#include <optional>
#include <set>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "command/commands.hpp"
#include "command/report/heap_report.hpp"
#include "command/report/top_sites.hpp"
#include "command/support/plain_text.hpp"

namespace lfalloc::command {
namespace {

using FileIdentity = std::pair<dev_t, ino_t>;

std::optional<FileIdentity> identity_of(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return std::nullopt;
  return FileIdentity{status.st_dev, status.st_ino};
}

std::string choose_format(const ReportOptions& options) {
  if (!options.format.empty()) return options.format;
  constexpr std::pair<const char*, const char*> kEndings[] = {
      {".html", "html"},        {".htm", "html"},           {".json", "json"},
      {".pb.gz", "pprof"},      {".pb", "pprof"},           {".pprof", "pprof"},
      {".folded", "collapsed"}, {".collapsed", "collapsed"}};
  for (const auto& [ending, format] : kEndings) {
    if (options.output.ends_with(ending)) return format;
  }
  if (options.output.ends_with(".svg")) {
    throw std::runtime_error("a flame graph is a web page: name it .html, not .svg");
  }
  return "text";
}

bool begins_as_profile(const std::string& path) {
  std::string start(16, '\0');
  std::ifstream(path).read(start.data(), std::ssize(start));
  return start.starts_with("heap profile:") || start == "lfalloc samples ";
}

// Standard output, or a file that is left as it is until open().
class ReportOutput {
 public:
  explicit ReportOutput(const std::string& path) : path_(path == "-" ? "" : path) {
    const std::string target = path_.empty() ? "/proc/self/fd/1" : path_;
    std::error_code error;
    if (!std::filesystem::is_regular_file(target, error)) return;
    identity_ = identity_of(target);
    // As after `lfalloc report -o *.heap`.
    if (!path_.empty() && begins_as_profile(path_)) {
      throw std::runtime_error("the output would overwrite the profile " + path_);
    }
  }

  void spare(const std::string& input) const {
    if (identity_ && identity_ == identity_of(input)) {
      throw std::runtime_error("the output would overwrite the input " + input);
    }
  }

  void open(bool binary) {
    if (!path_.empty() && std::freopen(path_.c_str(), "we", stdout) == nullptr) fail();
    if (binary && isatty(fileno(stdout)) != 0) {
      throw std::runtime_error("pprof's format is binary, and not for a terminal: give -o FILE");
    }
  }
  void write(std::string_view text) const {
    if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size()) fail();
  }
  void finish() const {
    if (std::fflush(stdout) != 0) fail();
  }

 private:
  [[noreturn]] void fail() const {
    const int error = errno;
    throw std::system_error(error, std::generic_category(),
                            "cannot write " + (path_.empty() ? "the report" : path_));
  }

  std::string path_;
  std::optional<FileIdentity> identity_;  // if it is a regular file already
};

// Returns a message for each file that could not be read, having printed it.
Words add_files(HeapReport& report, const Words& files, bool is_base, const ReportOutput& output) {
  Words failures;
  std::set<FileIdentity> seen;
  for (const std::string& file : files) {
    output.spare(file);
    if (const auto identity = identity_of(file); identity && !seen.insert(*identity).second)
      continue;
    HeapProfile profile;
    try {
      profile = read_heap_profile(file);
    } catch (const std::runtime_error& error) {
      fmt::print(stderr, "lfalloc: {}\n", failures.emplace_back(error.what()));
      continue;
    }
    for (const Mapping& code : profile.code) output.spare(code.file);
    report.add(profile, is_base);
  }
  return failures;
}

// So that a shell passes it on, and lfalloc does not take it for an option.
std::string file_argument(const std::string& path) {
  return for_shell(path.starts_with('-') ? "./" + path : path);
}

void note_dumps_of_one_process(HeapReport& report) {
  std::map<std::string, const HeapReport::Source*> first_dumps;
  for (const HeapReport::Source& source : report.sources()) {
    if (source.process == 0 || source.is_base) continue;
    const auto [first, is_new] =
        first_dumps.try_emplace(std::to_string(source.process) + source.program, &source);
    if (is_new) continue;
    report.add_note(fmt::format(
        "two files are of process {}, so its memory may count twice. For the growth between them: "
        "lfalloc report --base {} {}",
        source.process, file_argument(first->second->path), file_argument(source.path)));
    return;
  }
}

std::vector<Measure> choose_measures(HeapReport& report, const std::string& wanted) {
  for (const HeapReport::Source& source : report.sources()) {
    if (source.has_peak) continue;
    const std::string lack = source.path + " has no peak, as an older lfalloc wrote it";
    if (wanted == kPeakBytes.name) throw std::runtime_error(lack + ": use --by live or --by total");
    if (wanted.empty()) report.add_note(lack + ", so live bytes come first");
    break;
  }
  for (const Measure& measure : report.measures()) {
    if (wanted == measure.name) return {measure};
  }
  if (wanted == kGrowthBytes.name)
    throw std::runtime_error("--by growth takes a profile from `lfalloc leaks`, and no --base");
  return report.measures();
}

std::string notes_text(const HeapReport& report, const char* prefix) {
  std::string text;
  for (const std::string& note : report.notes()) text += prefix + for_terminal(note) + '\n';
  return text;
}

}  // namespace

int report(const ReportOptions& options, const Words& files) {
  const std::string format = choose_format(options);
  ReportOutput output(options.output);
  HeapReport merged({.root = options.root});
  const Words failures = add_files(merged, files, false, output);
  const bool none_read = merged.sources().empty();
  // Against part of a base, the rest of it would look like growth.
  if (!add_files(merged, options.base, true, output).empty() || none_read) return kOwnFailure;
  const std::vector<Measure> measures = choose_measures(merged, options.by);
  note_dumps_of_one_process(merged);
  if (format != "text") fmt::print(stderr, "{}", notes_text(merged, "lfalloc: "));
  for (const std::string& failure : failures) merged.add_note("left out " + failure);

  output.open(format == "pprof");
  const TextSink write = [&](std::string_view text) { output.write(text); };
  if (format == "text") {
    for (const std::string& line : merged.describe_sources()) write(line + '\n');
    write(notes_text(merged, "Note: ") + '\n' + top_sites(merged, measures, options.top));
  } else if (format == "json") {
    write_report_json(merged, measures, options.top, write);
  } else if (format == "collapsed") {
    write_collapsed(merged, measures.front(), write);
  } else if (format == "pprof") {
    write_pprof(merged, measures.front(), write);
  } else {
    write_flame_graph(merged, measures.front(), write);
  }
  output.finish();
  return failures.empty() ? 0 : 1;
}

}  // namespace lfalloc::command
