#include "options/options.hpp"

#include <sys/auxv.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <optional>
#include <string_view>

#include "libc/calls.hpp"
#include "options/container.hpp"
#include "options/message.hpp"
#include "options/option_values.hpp"

namespace lfalloc {
namespace {

constexpr std::string_view kOptionPrefix = "LFALLOC_";

// ls and bash fail under a limit of 1 MiB, and run under this one.
constexpr std::size_t kLeastLikelyLimit = 2 * kMiB;

// The kernel's three words work too. Under its madvise, huge pages go where they are asked for.
std::optional<HugePages> parse_huge_pages(std::string_view text) {
  if (is_word(trimmed(text), "auto") || is_word(trimmed(text), "madvise")) return HugePages::kAuto;
  const std::optional<bool> on = parse_switch(text);
  if (!on) return std::nullopt;
  return *on ? HugePages::kOn : HugePages::kOff;
}

constinit Atomic<bool> g_container_reported{false};

[[gnu::noinline]] std::optional<std::size_t> share_of_container(std::size_t millionths) {
  const Container container(Container::Reading::kLimit);
  if (!g_container_reported.exchange(true, kRelaxed) && !container.complaint().empty()) {
    (Message() << container.bad_file() << " " << container.complaint() << "; percentages are of "
               << container.limit() / kMiB << " MiB, the least limit that could be read")
        .print();
  }
  if (container.limit() == 0) return std::nullopt;
  g_options.purger_watches_container.store(true, kRelaxed);
  return std::max(share_of(container.limit(), millionths), kLeastHeapBytes);
}

template <auto kParse>
std::optional<std::size_t> parse_or_share(std::string_view text) {
  const std::optional<std::size_t> millionths = parse_percentage(text);
  if (trimmed(text) == "0%") return kParse("0");
  return millionths ? share_of_container(*millionths) : kParse(text);
}

std::optional<std::size_t> parse_limit(std::string_view text) {
  return parse_or_share<parse_heap_size>(text);
}

const char* doubt_limit(std::string_view text) {
  const std::size_t bytes = parse_limit(text).value_or(0);
  if (bytes == 0 || bytes >= kLeastLikelyLimit) return nullptr;
  return "is too little for most programs to start; give 2M or more (a bare number is bytes)";
}

bool is_above_limit(std::optional<std::size_t> bytes) {
  const std::size_t limit = g_options.limit.load(kRelaxed);
  return limit != 0 && bytes > limit;
}

std::optional<std::size_t> parse_reserve(std::string_view text) {
  const std::optional<std::size_t> bytes = parse_limit(text);
  return is_above_limit(bytes) ? g_options.limit.load(kRelaxed) : bytes;
}

const char* doubt_reserve(std::string_view text) {
  if (!is_above_limit(parse_limit(text))) return nullptr;
  return "is above LFALLOC_LIMIT, so only the limit is reserved; lower the one or raise the other";
}

// A switch, or words that each turn it on in a certain way.
bool store_purger(std::string_view text) {
  const std::optional<bool> is_on = parse_switch(text);
  bool watches = false;
  bool is_local = false;
  while (!is_on && !text.empty()) {
    const std::string_view word(text.data(), std::min(text.find(','), text.size()));
    text.remove_prefix(std::min(word.size() + 1, text.size()));
    watches |= is_word(trimmed(word), "cgroup");
    is_local |= is_word(trimmed(word), "local");
    if (!is_word(trimmed(word), "cgroup") && !is_word(trimmed(word), "local") &&
        parse_switch(word) != true)
      return false;
  }
  g_options.background_purge.store(is_on.value_or(true), kRelaxed);
  g_options.purger_is_local.store(is_local, kRelaxed);
  if (watches) g_options.purger_watches_container.store(true, kRelaxed);
  return true;
}

std::optional<StatsFormat> parse_stats_format(std::string_view text) {
  if (is_word(trimmed(text), "json")) return StatsFormat::kJson;
  if (is_word(trimmed(text), "prometheus")) return StatsFormat::kPrometheus;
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

// 1 is the usual way to ask for every allocation.
const char* doubt_interval(std::string_view text) {
  const std::size_t bytes = parse_size(text).value_or(0);
  if (!is_bare_number(text) || bytes == 1 || bytes >= kKiB) return nullptr;
  return "is in bytes, which multiplies the heap's size; add the unit that you mean, K or B";
}

std::optional<Guarding> parse_guarding(std::string_view text) {
  if (is_word(trimmed(text), "all")) return Guarding::kAll;
  const std::optional<bool> on = parse_switch(text);
  if (!on) return std::nullopt;
  return *on ? Guarding::kSamples : Guarding::kOff;
}

std::optional<GuardSide> parse_guard_side(std::string_view text) {
  if (is_word(trimmed(text), "auto")) return GuardSide::kAuto;
  if (is_word(trimmed(text), "end")) return GuardSide::kEnd;
  if (is_word(trimmed(text), "start")) return GuardSide::kStart;
  return std::nullopt;
}

std::optional<std::size_t> parse_guard_interval(std::string_view text) {
  if (is_word(trimmed(text), "auto")) return 0;
  // "1.000" is a thousand to some.
  const bool is_whole = is_bare_number(text) && text.find_first_of(".,") == text.npos;
  return is_whole ? parse_interval(text) : std::nullopt;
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
  // For a value that was stored: why it is probably a mistake, or null.
  const char* (*doubt)(std::string_view text) = nullptr;
};

constexpr const char* kSwitchHelp = "on or off";
constexpr const char* kSizeHelp =
    "off, a percentage or a size from 64K up, such as 512M (a bare number is bytes)";

// Applied in this order: the reserve depends on the limit.
constexpr std::array kOptionRows = {
    OptionRow{"LFALLOC_THREAD_CACHE", store_option<&Options::thread_cache, parse_switch>,
              kSwitchHelp},
    OptionRow{"LFALLOC_VERBOSE", store_option<&Options::verbose, parse_switch>, kSwitchHelp},
    OptionRow{"LFALLOC_BACKGROUND_PURGE", store_purger, "on, off, cgroup, local or cgroup,local"},
    OptionRow{"LFALLOC_POISON", store_option<&Options::poison, parse_switch>, kSwitchHelp},
    OptionRow{"LFALLOC_HUGE_PAGES", store_option<&Options::huge_pages, parse_huge_pages>,
              "auto, on or off"},
    OptionRow{"LFALLOC_LIMIT", store_option<&Options::limit, parse_limit>, kSizeHelp, doubt_limit},
    OptionRow{"LFALLOC_RESERVE", store_option<&Options::reserve, parse_reserve>, kSizeHelp,
              doubt_reserve},
    OptionRow{"LFALLOC_RETAIN", store_option<&Options::retain, parse_or_share<parse_retained_size>>,
              kRetainedHelp},
    OptionRow{"LFALLOC_CEILING",
              store_option<&Options::ceiling, parse_or_share<parse_retained_size>>, kRetainedHelp},
    OptionRow{"LFALLOC_STATS", store_option<&Options::stats, parse_stats_format>,
              "on, off, text, json or prometheus"},
    OptionRow{"LFALLOC_PROFILE", store_option<&Options::profile, parse_prefix_or_off>, "a path"},
    OptionRow{"LFALLOC_PROFILE_INTERVAL", store_option<&Options::profile_interval, parse_interval>,
              "a size from 1 to 1T, such as 64K", doubt_interval},
    OptionRow{"LFALLOC_PROFILE_SIGNAL", store_option<&Options::profile_signal, parse_signal>,
              "off or a signal that can be caught and is not a fault, such as USR2"},
    OptionRow{"LFALLOC_GUARD", store_option<&Options::guard, parse_guarding>,
              "on, off or all (a rate goes in LFALLOC_GUARD_INTERVAL)"},
    OptionRow{"LFALLOC_GUARD_INTERVAL",
              store_option<&Options::guard_interval, parse_guard_interval>,
              "auto or a whole number of allocations from 1 up, such as 5000"},
    OptionRow{"LFALLOC_GUARD_SIDE", store_option<&Options::guard_side, parse_guard_side>,
              "auto, end or start"},
    OptionRow{"LFALLOC_GUARD_REPORT", store_option<&Options::guard_report, parse_prefix_or_off>,
              "a path"},
};

// For each row, its variable's value.
using OptionTexts = std::array<std::string_view, kOptionRows.size()>;

void report_unknown_option(std::string_view name) {
  Message message;
  message << "ignoring the unknown option " << name << "; after " << kOptionPrefix
          << " comes one of";
  for (const OptionRow& row : kOptionRows) {
    message << " " << std::string_view(row.name.begin() + kOptionPrefix.size(), row.name.end());
  }
  message.print();
}

void collect_variable(std::string_view entry, OptionTexts& texts, bool report) {
  const auto* equals = std::find(entry.begin(), entry.end(), '=');
  if (equals == entry.end()) return;
  const std::string_view name(entry.begin(), equals);
  for (std::size_t i = 0; i < kOptionRows.size(); ++i) {
    if (kOptionRows[i].name != name) continue;
    texts[i] = {equals + 1, entry.end()};
    return;
  }
  if (report) report_unknown_option(name);
}

void apply_option(const OptionRow& row, std::string_view text, bool report) {
  // `NAME=` is how a shell user unsets a variable for one command.
  if (trimmed(text).empty()) return;
  const bool stored = row.store(text);
  if (!report) return;
  if (!stored) {
    (Message() << row.name << " takes " << row.expected << "; using the default instead of \""
               << text << "\"")
        .print();
  } else if (const char* doubt = row.doubt != nullptr ? row.doubt(text) : nullptr) {
    (Message() << row.name << "=" << trimmed(text) << " " << doubt).print();
  }
}

bool runs_with_raised_privileges() {
  const int saved = errno;
  const bool secure = LFALLOC_LIBC(getauxval)(AT_SECURE) != 0;
  errno = saved;
  return secure;
}

constinit Atomic<bool> g_options_reported{false};

}  // namespace

void load_options(char** environment) {
  if (environment == nullptr || g_options.loaded.load(kAcquire)) return;
  if (!runs_with_raised_privileges()) {
    const bool report = !g_options_reported.exchange(true, kRelaxed);
    OptionTexts texts{};
    for (; *environment != nullptr; ++environment) {
      if (**environment != kOptionPrefix.front()) continue;
      const std::string_view entry = *environment;
      if (entry.starts_with(kOptionPrefix)) collect_variable(entry, texts, report);
    }
    for (std::size_t i = 0; i < texts.size(); ++i) apply_option(kOptionRows[i], texts[i], report);
  }
  g_options.loaded.store(true, kRelease);
}

void load_options_from_environ() { load_options(environ); }

}  // namespace lfalloc
