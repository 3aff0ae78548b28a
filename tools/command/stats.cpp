#include <langinfo.h>

#include <cerrno>
#include <chrono>
#include <clocale>
#include <cstdio>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <thread>

#include "command/commands.hpp"
#include "command/live_view.hpp"
#include "command/remote_census.hpp"
#include "command/terminal.hpp"

namespace lfalloc::command {
namespace {

using WatchClock = std::chrono::steady_clock;

void print_reading(const std::string& text) {
  if (std::fputs(text.c_str(), stdout) < 0 || std::fflush(stdout) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot write the statistics");
  }
}

void tell_user(const std::string& text) { std::fprintf(stderr, "lfalloc: %s\n", text.c_str()); }

bool locale_has_utf8() {
  const locale_t locale = newlocale(LC_CTYPE_MASK, "", nullptr);
  if (locale == nullptr) return false;
  const bool has_utf8 = std::string_view(nl_langinfo_l(CODESET, locale)) == "UTF-8";
  freelocale(locale);
  return has_utf8;
}

void watch_on_terminal(const RemoteProcess& process, Reading reading,
                       WatchClock::duration interval) {
  LiveView view(process.title(), process.remarks(), locale_has_utf8());
  Terminal terminal;
  for (WatchClock::time_point before = WatchClock::now();;) {
    const WatchClock::time_point now = WatchClock::now();
    view.add(reading, std::chrono::duration<double>(now - before).count());
    before = now;
    for (auto event = Terminal::Event::kRedraw; event != Terminal::Event::kTimeUp;) {
      Terminal::draw(view.lines(Terminal::size()));
      event = terminal.wait_until(now + interval);
      if (event == Terminal::Event::kQuit) return;
    }
    reading = take_reading(process, LFALLOC_STATS_TEXT);
  }
}

[[noreturn]] void watch_plainly(const RemoteProcess& process, const Reading& first, int format,
                                WatchClock::duration interval) {
  print_reading(first.text);
  for (;;) {
    std::this_thread::sleep_for(interval);
    print_reading((format == LFALLOC_STATS_TEXT ? "\n" : "") + take_reading(process, format).text);
  }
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
  const RemoteProcess process(options.pid);
  const Reading first = take_reading(process, format);
  for (const std::string& remark : process.remarks()) tell_user(remark);
  try {
    if (!options.watch) {
      print_reading(first.text);
    } else if (format == LFALLOC_STATS_TEXT && Terminal::is_available()) {
      watch_on_terminal(process, first, interval);
    } else {
      watch_plainly(process, first, format, interval);
    }
  } catch (const ProcessGone& gone) {
    tell_user(gone.what());
  }
  return 0;
}

}  // namespace lfalloc::command
