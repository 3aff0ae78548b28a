#include <langinfo.h>

#include <cerrno>
#include <chrono>
#include <clocale>
#include <cstdio>
#include <memory>
#include <set>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <thread>

#include "command/commands.hpp"
#include "command/remote/remote_census.hpp"
#include "command/stats/live_view.hpp"
#include "command/stats/stats_text.hpp"
#include "command/stats/terminal.hpp"
#include "command/support/plain_text.hpp"

namespace lfalloc::command {
namespace {

using WatchClock = std::chrono::steady_clock;

void print_reading(const std::string& text) {
  if (std::fputs(text.c_str(), stdout) < 0 || std::fflush(stdout) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot write the statistics");
  }
}

bool locale_has_utf8() {
  const locale_t locale = newlocale(LC_CTYPE_MASK, "", nullptr);
  if (locale == nullptr) return false;
  const bool has_utf8 = std::string_view(nl_langinfo_l(CODESET, locale)) == "UTF-8";
  freelocale(locale);
  return has_utf8;
}

void watch_on_terminal(const ProcessImage& process, ProcessReading reading,
                       WatchClock::duration interval) {
  LiveView view(process.title(), process.remarks(), locale_has_utf8());
  Terminal terminal;
  for (WatchClock::time_point before = WatchClock::now();;) {
    const WatchClock::time_point now = WatchClock::now();
    view.add(*reading.heap, reading.footprint.value_or(Footprint()).whole,
             std::chrono::duration<double>(now - before).count());
    before = now;
    for (auto event = Terminal::Event::kRedraw; event != Terminal::Event::kTimeUp;) {
      Terminal::draw(view.lines(Terminal::size()));
      event = terminal.wait_until(now + interval);
      if (event == Terminal::Event::kQuit) return;
    }
    reading = read_image(process, LFALLOC_STATS_TEXT);
  }
}

void show_one(const StatsOptions& options, int format, WatchClock::duration interval) {
  const std::unique_ptr<ProcessImage> process = open_subject(options.subjects.front());
  const ProcessReading first = read_image(*process, format);
  for (const std::string& remark : first.remarks) tell_user(remark);
  try {
    if (options.watch && format == LFALLOC_STATS_TEXT && Terminal::is_available())
      return watch_on_terminal(*process, first, interval);
    print_reading(describe_process(first, format));
    while (options.watch) {
      std::this_thread::sleep_for(interval);
      print_reading((format == LFALLOC_STATS_TEXT ? "\n" : "") +
                    describe_process(read_image(*process, format), format));
    }
  } catch (const ProcessGone& gone) {
    tell_user(gone.what());
  }
}

// A watch goes on for as long as any of them does.
int show_several(const StatsOptions& options, int format, WatchClock::duration interval) {
  std::set<std::string> said;
  const auto tell_once = [&said](const std::string& text) {
    if (said.insert(text).second) tell_user(text);
  };
  int status = 0;
  for (bool is_first = true; is_first || options.watch; is_first = false) {
    if (!is_first) std::this_thread::sleep_for(interval);
    const Survey survey = take_survey(options.subjects, options.tree, format);
    for (const std::string& failure : survey.failures) tell_once(for_terminal(failure));
    if (survey.processes.empty()) return is_first ? kOwnFailure : status;
    if (is_first && !survey.failures.empty()) status = 1;
    for (const ProcessReading& process : survey.processes) {
      for (const std::string& remark : process.remarks)
        tell_once("process " + std::to_string(process.pid) + ": " + remark);
    }
    print_reading((format == LFALLOC_STATS_TEXT && !is_first ? "\n" : "") +
                  describe_processes(survey.processes, format));
  }
  return status;
}

}  // namespace

int stats(const StatsOptions& options) {
  // Written so that it refuses NaN too.
  if (!(options.interval_seconds >= 0.01 && options.interval_seconds <= 86'400)) {
    throw std::runtime_error("--interval must be from 0.01 to 86400 seconds");
  }
  const auto interval = std::chrono::duration_cast<WatchClock::duration>(
      std::chrono::duration<double>(options.interval_seconds));
  const int format = options.prometheus ? LFALLOC_STATS_PROMETHEUS
                     : options.json     ? LFALLOC_STATS_JSON
                                        : LFALLOC_STATS_TEXT;
  for (const std::string& subject : options.subjects) {
    if (!is_process_id(subject) && (options.watch || options.tree))
      throw std::runtime_error("--watch and --tree take process IDs, not the file " + subject);
  }
  if (options.tree || options.subjects.size() > 1) return show_several(options, format, interval);
  show_one(options, format, interval);
  return 0;
}

}  // namespace lfalloc::command
