#include "options/option_values.hpp"

#include <algorithm>
#include <csignal>
#include <initializer_list>
#include <optional>
#include <string_view>
#include <utility>

#include "libc/differences.hpp"

namespace lfalloc {
namespace {

char lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }

bool is_padding(char c) { return c == ' ' || (c >= '\t' && c <= '\r') || c == '"' || c == '\''; }

bool is_any_word(std::string_view text, std::initializer_list<std::string_view> words) {
  return std::any_of(words.begin(), words.end(),
                     [text](std::string_view word) { return is_word(text, word); });
}

bool starts_with_digit(std::string_view text) {
  return !text.empty() && text.front() >= '0' && text.front() <= '9';
}

std::size_t take_digit(std::string_view& text) {
  const auto digit = static_cast<std::size_t>(text.front() - '0');
  text.remove_prefix(1);
  return digit;
}

std::optional<std::size_t> parse_unit(std::string_view text) {
  if (is_any_word(text, {"", "b", "bytes"})) return 1;
  const char prefix = lower(text.front());
  text.remove_prefix(1);
  if (!is_any_word(text, {"", "b", "i", "ib"})) return std::nullopt;
  std::size_t unit = 1;
  for (const char known : {'k', 'm', 'g', 't'}) {
    unit *= 1024;
    if (prefix == known) return unit;
  }
  return std::nullopt;
}

bool take_word(std::string_view& text, std::string_view word) {
  const bool found = text.size() >= word.size() && is_word({text.data(), word.size()}, word);
  if (found) text.remove_prefix(word.size());
  return found;
}

}  // namespace

std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_padding(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_padding(text.back())) text.remove_suffix(1);
  return text;
}

bool is_word(std::string_view text, std::string_view word) {
  return std::equal(text.begin(), text.end(), word.begin(), word.end(),
                    [](char typed, char wanted) { return lower(typed) == wanted; });
}

std::optional<bool> parse_switch(std::string_view text) {
  text = trimmed(text);
  if (is_any_word(text, {"1", "on", "true", "yes", "y", "enable", "enabled", "always"}))
    return true;
  if (is_any_word(text, {"0", "off", "false", "no", "n", "disable", "disabled", "never", "none"}))
    return false;
  return std::nullopt;
}

std::optional<std::size_t> parse_size(std::string_view text) {
  constexpr std::size_t kFinestFraction = 1'000'000;
  text = trimmed(text);
  if (!starts_with_digit(text)) return std::nullopt;
  std::size_t whole = 0;
  while (starts_with_digit(text)) {
    if (__builtin_mul_overflow(whole, 10, &whole) ||
        __builtin_add_overflow(whole, take_digit(text), &whole)) {
      return std::nullopt;
    }
  }
  std::size_t numerator = 0;
  std::size_t denominator = 1;
  if (text.starts_with('.')) {
    text.remove_prefix(1);
    for (; starts_with_digit(text) && denominator < kFinestFraction; denominator *= 10) {
      numerator = numerator * 10 + take_digit(text);
    }
  }
  const std::optional<std::size_t> unit = parse_unit(trimmed(text));
  // "1.000" bytes is more likely a thousand than one, so it is refused.
  if (!unit || (*unit == 1 && denominator > 1)) return std::nullopt;
  std::size_t bytes = 0;
  if (__builtin_mul_overflow(whole, *unit, &bytes) ||
      __builtin_add_overflow(bytes, numerator * *unit / denominator, &bytes)) {
    return std::nullopt;
  }
  return bytes;
}

std::optional<std::size_t> parse_heap_size(std::string_view text) {
  if (parse_switch(text) == false) return 0;
  const std::optional<std::size_t> bytes = parse_size(text);
  return bytes == 0U || bytes >= kLeastHeapBytes ? bytes : std::nullopt;
}

std::optional<std::size_t> parse_retained_size(std::string_view text) {
  if (is_word(trimmed(text), "auto")) return kAutomatic;
  if (is_word(trimmed(text), "all")) return kEverything;
  const std::optional<std::size_t> bytes = parse_heap_size(text);
  return bytes ? std::optional(std::min(*bytes, kEverything)) : bytes;
}

std::optional<std::size_t> parse_percentage(std::string_view text) {
  text = trimmed(text);
  if (!starts_with_digit(text)) return std::nullopt;
  std::size_t share = 0;
  while (starts_with_digit(text) && share <= kWholeShare)
    share = share * 10 + take_digit(text) * (kWholeShare / 100);
  if (take_word(text, ".")) {
    for (std::size_t step = kWholeShare / 1000; starts_with_digit(text); step /= 10)
      share += take_digit(text) * step;
  }
  return trimmed(text) == "%" && share != 0 && share <= kWholeShare ? std::optional(share)
                                                                    : std::nullopt;
}

bool is_bare_number(std::string_view text) {
  text = trimmed(text);
  if (!starts_with_digit(text)) return false;
  while (starts_with_digit(text)) take_digit(text);
  return text.empty();
}

std::optional<int> parse_signal(std::string_view text) {
  constexpr std::size_t kFirstRealTime = libc::kFirstRealTimeSignal;
  static constexpr std::pair<std::string_view, int> kSignals[] = {
      {"hup", SIGHUP},   {"int", SIGINT},   {"quit", SIGQUIT},   {"usr1", SIGUSR1},
      {"usr2", SIGUSR2}, {"alrm", SIGALRM}, {"term", SIGTERM},   {"cont", SIGCONT},
      {"tstp", SIGTSTP}, {"urg", SIGURG},   {"xcpu", SIGXCPU},   {"vtalrm", SIGVTALRM},
      {"prof", SIGPROF}, {"io", SIGIO},     {"winch", SIGWINCH}, {"pwr", SIGPWR}};
  if (parse_switch(text) == false) return 0;
  text = trimmed(text);
  take_word(text, "sig");
  std::size_t number = take_word(text, "rtmin+") ? kFirstRealTime : 0;
  if (is_word(text, "rtmin")) {
    number = kFirstRealTime;
  } else {
    number += std::min<std::size_t>(parse_size(text).value_or(NSIG), NSIG);
  }
  for (const auto& [name, signal] : kSignals) {
    if (is_word(text, name) || std::cmp_equal(number, signal)) return signal;
  }
  if (number < kFirstRealTime || number >= NSIG) return std::nullopt;
  return static_cast<int>(number);
}

}  // namespace lfalloc
