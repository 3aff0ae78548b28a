// Assertions for the places Catch2's cannot go: threads, signal handlers and child processes.
// They allocate nothing. A failure writes one line to stderr and ends the process with status 1.
#pragma once

#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <string_view>

namespace lfalloc::testing::detail {

class FailureLine {
 public:
  FailureLine& operator<<(std::string_view text) {
    length_ += text.copy(text_.data() + length_, text_.size() - length_);
    return *this;
  }
  FailureLine& operator<<(std::uint64_t number) {
    std::array<char, 20> digits{};
    const char* end = std::to_chars(digits.begin(), digits.end(), number).ptr;
    return *this << std::string_view(digits.data(), end);
  }
  [[noreturn]] void fail() {
    *this << "\n";
    [[maybe_unused]] const auto written = write(STDERR_FILENO, text_.data(), length_);
    _exit(1);
  }

 private:
  std::array<char, 400> text_{};
  size_t length_ = 0;
};

[[noreturn, gnu::cold, gnu::noinline]] inline void fail(const char* file, unsigned line,
                                                        const char* claim) {
  (FailureLine() << file << ":" << line << ": expected " << claim).fail();
}

[[gnu::noinline]] inline void expect_at_most(const char* file, unsigned line, const char* claim,
                                             std::uint64_t low, std::uint64_t high) {
  if (low <= high) return;
  (FailureLine() << file << ":" << line << ": expected " << claim << ", but " << low << " > "
                 << high)
      .fail();
}

}  // namespace lfalloc::testing::detail

#define EXPECT(...) \
  ((__VA_ARGS__) ? void() : ::lfalloc::testing::detail::fail(__FILE__, __LINE__, #__VA_ARGS__))

// For unsigned quantities; a failure shows both.
#define EXPECT_AT_MOST(low, high) \
  ::lfalloc::testing::detail::expect_at_most(__FILE__, __LINE__, #low " <= " #high, low, high)
