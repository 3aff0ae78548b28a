#include "platform/options.hpp"

#include <sys/auxv.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include "platform/message.hpp"
#include "platform/option_values.hpp"

namespace lfalloc {
namespace {

constexpr std::string_view kOptionPrefix = "LFALLOC_";

std::optional<HugePages> parse_huge_pages(std::string_view text) {
  if (is_word(trimmed(text), "auto")) return HugePages::kAuto;
  const std::optional<bool> on = parse_switch(text);
  if (!on) return std::nullopt;
  return *on ? HugePages::kOn : HugePages::kOff;
}

std::optional<std::size_t> parse_size_or_off(std::string_view text) {
  if (parse_switch(text) == false || is_word(trimmed(text), "none")) return 0;
  return parse_size(text);
}

std::optional<StatsFormat> parse_stats_format(std::string_view text) {
  if (is_word(trimmed(text), "json")) return StatsFormat::kJson;
  if (is_word(trimmed(text), "text") || parse_switch(text) == true) return StatsFormat::kText;
  if (parse_switch(text) == false) return StatsFormat::kOff;
  return std::nullopt;
}

// `text` runs to the end of its variable, and so is followed by a null.
std::optional<const char*> parse_prefix_or_off(std::string_view text) {
  return parse_switch(text) == false ? nullptr : text.data();
}

std::optional<std::size_t> parse_interval(std::string_view text) {
  const std::optional<std::size_t> bytes = parse_size(text);
  return bytes > 0U && bytes <= kMiB * kMiB ? bytes : std::nullopt;
}

template <auto kField, auto kParse>
bool store_option(std::string_view text) {
  const auto value = kParse(text);
  if (value) (g_options.*kField).store(*value, kRelaxed);
  return value.has_value();
}

struct OptionRow {
  std::string_view name;
  bool (*store)(std::string_view text);
  const char* expected;
};

constexpr const char* kSwitchHelp = "on or off";
constexpr const char* kSizeHelp = "a size such as 512M or 1GiB";

constexpr std::array kOptionRows = {
    OptionRow{"LFALLOC_THREAD_CACHE", store_option<&Options::thread_cache, parse_switch>,
              kSwitchHelp},
    OptionRow{"LFALLOC_VERBOSE", store_option<&Options::verbose, parse_switch>, kSwitchHelp},
    OptionRow{"LFALLOC_BACKGROUND_PURGE", store_option<&Options::background_purge, parse_switch>,
              kSwitchHelp},
    OptionRow{"LFALLOC_POISON", store_option<&Options::poison, parse_switch>, kSwitchHelp},
    OptionRow{"LFALLOC_HUGE_PAGES", store_option<&Options::huge_pages, parse_huge_pages>,
              "auto, on or off"},
    OptionRow{"LFALLOC_LIMIT", store_option<&Options::limit, parse_size_or_off>, kSizeHelp},
    OptionRow{"LFALLOC_RESERVE", store_option<&Options::reserve, parse_size_or_off>, kSizeHelp},
    OptionRow{"LFALLOC_STATS", store_option<&Options::stats, parse_stats_format>,
              "on, off or json"},
    OptionRow{"LFALLOC_PROFILE", store_option<&Options::profile, parse_prefix_or_off>, "a path"},
    OptionRow{"LFALLOC_PROFILE_INTERVAL", store_option<&Options::profile_interval, parse_interval>,
              "a size from 1 to 1T, such as 64K"},
    OptionRow{"LFALLOC_PROFILE_SIGNAL", store_option<&Options::profile_signal, parse_signal>,
              "a signal that can be caught and is not a fault, such as USR2"},
};

void read_variable(std::string_view entry, bool report) {
  const auto* equals = std::find(entry.begin(), entry.end(), '=');
  if (equals == entry.end()) return;
  const std::string_view name(entry.begin(), equals);
  const std::string_view value(equals + 1, entry.end());
  for (const OptionRow& row : kOptionRows) {
    if (row.name != name) continue;
    // `NAME=` is how a shell user unsets a variable for one command.
    if (!trimmed(value).empty() && !row.store(value) && report) {
      (Message() << name << " takes " << row.expected << "; using the default instead of \""
                 << value << "\"")
          .print();
    }
    return;
  }
  if (report) (Message() << "ignoring the unknown option " << name).print();
}

bool runs_with_raised_privileges() {
  const int saved = errno;
  const bool secure = getauxval(AT_SECURE) != 0;
  errno = saved;
  return secure;
}

constinit Atomic<bool> g_options_reported{false};

}  // namespace

void load_options(char** environment) {
  if (environment == nullptr || g_options.loaded.load(kAcquire)) return;
  if (!runs_with_raised_privileges()) {
    const bool report = !g_options_reported.exchange(true, kRelaxed);
    for (; *environment != nullptr; ++environment) {
      if (**environment != kOptionPrefix.front()) continue;
      const std::string_view entry = *environment;
      if (entry.starts_with(kOptionPrefix)) read_variable(entry, report);
    }
  }
  g_options.loaded.store(true, kRelease);
}

void load_options_from_environ() { load_options(environ); }

}  // namespace lfalloc
