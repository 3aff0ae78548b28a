// One-line messages on stderr, built without allocating, and the assertions that use them.
#pragma once

#include <array>
#include <cstddef>
#include <string_view>

namespace lfalloc {

// Starts with "lfalloc: ". What does not fit is cut, and control characters become '?'.
class Message {
 public:
  Message();
  Message& operator<<(std::string_view text);
  Message& operator<<(const char* text) { return *this << std::string_view(text); }
  Message& operator<<(std::size_t number);
  Message& operator<<(const void* address);
  void print();

 private:
  Message& append_digits(std::size_t number, unsigned base);

  std::array<char, 256> text_;
  std::size_t length_ = 0;
};

// Prints "lfalloc: <cause>: <address>" and aborts.
[[noreturn, gnu::cold, gnu::noinline]] void report_misuse(const char* cause, const void* address);
[[noreturn, gnu::cold, gnu::noinline]] void report_double_free(const void* block);
[[noreturn]] inline void report_write_after_free(const void* address) {
  report_misuse("write to a freed block", address);
}
[[noreturn, gnu::cold, gnu::noinline]] void report_invalid_pointer(const void* address);
[[noreturn, gnu::cold, gnu::noinline]] void report_assertion(const char* condition,
                                                             const char* file, int line);

#ifdef LFALLOC_CHECKED
inline constexpr bool kChecked = true;
#else
inline constexpr bool kChecked = false;
#endif

}  // namespace lfalloc

#define LFALLOC_ASSERT(condition)      \
  (!::lfalloc::kChecked || (condition) \
       ? static_cast<void>(0)          \
       : ::lfalloc::report_assertion(#condition, __FILE__, __LINE__))
