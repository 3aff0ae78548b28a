// One-line messages on stderr, built without allocating, and the assertions that use them.
#pragma once

#include <array>
#include <cstddef>
#include <string_view>

#include "core/platform/base.hpp"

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

  std::array<char, 320> text_;
  std::size_t length_ = 0;
};

inline constexpr char kInvalidPointer[] =
    "invalid pointer (not from this allocator, or a double free)";
inline constexpr char kLinkLeadsAway[] = "write to a freed block, whose link now leads to";
inline constexpr char kNoSuchHeap[] = "not a heap, or one that has been destroyed";
inline constexpr char kInsideBlock[] = "pointer into the middle of a block";
inline constexpr char kQueryOfFreedBlock[] = "freed block passed to realloc or malloc_usable_size";

// While blocks are being guarded, this prints report_misuse()'s line, and stacks after it.
inline constinit Atomic<void (*)(const char* cause, const void* address)> g_misuse_reporter{
    nullptr};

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
