#include "options/option_values.hpp"

#include <csignal>

#include "core/platform/base.hpp"
#include "support/catch.hpp"

namespace lfalloc {
namespace {

template <class Parse, class Value>
void check_parsed(Parse parse, Value expected, std::initializer_list<const char*> texts) {
  for (const char* text : texts) {
    CAPTURE(text);
    CHECK((parse(text) == expected));
  }
}

TEST_CASE("a switch is read as people type it") {
  check_parsed(parse_switch, true,
               {"1", "on", "TRUE", " Yes\t", "'on'", "\"enabled\"\r\n", "always"});
  check_parsed(parse_switch, false, {"0", "OFF", "False", " no ", "disable", "never", "None"});
  check_parsed(parse_switch, std::nullopt, {"", " ", "2", "o n", "onn", "-1", "\xff"});
}

TEST_CASE("a size is read as people type it") {
  check_parsed(parse_size, std::size_t{0}, {"0", "0G"});
  check_parsed(parse_size, 4 * kKiB, {"4096", "4096 bytes", "4096B", "4k", "004 KB", "4Ki"});
  check_parsed(parse_size, 1536 * kMiB, {"1536M", "1.5G", " 1.50 GiB ", "'1.5gb'"});
  check_parsed(parse_size, kMiB * kMiB, {"1T", "1024GiB"});
  check_parsed(parse_size, SIZE_MAX, {"18446744073709551615"});
}

TEST_CASE("a size that is malformed, ambiguous or too large is refused") {
  check_parsed(parse_size, std::nullopt,
               {"", "M", "-1", "1X", "1MM", "1 2", "0x10", "1e6", "1,5G", "1.000", "1.5.5G",
                "18446744073709551616", "16777216T"});
}

TEST_CASE("a signal is read by name or number, unless a handler could not return from it") {
  check_parsed(parse_signal, SIGUSR2, {"USR2", "SIGUSR2", " sigusr2 ", "12"});
  check_parsed(parse_signal, SIGRTMIN + 1, {"RTMIN+1", "SIGRTMIN+1"});
  check_parsed(parse_signal, 0, {"off", "0", "none"});
  check_parsed(parse_signal, std::nullopt, {"", "SEGV", "KILL", "9", "11", "32", "65", "RTMIN+99"});
}

}  // namespace
}  // namespace lfalloc
