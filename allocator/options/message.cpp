#include "options/message.hpp"

#include <cstdlib>
#include <string_view>

#include "core/platform/base.hpp"
#include "core/platform/os.hpp"

namespace lfalloc {

Message::Message() : text_{} { *this << "lfalloc: "; }

Message& Message::operator<<(std::string_view text) {
  for (const char c : text) {
    // The last byte is kept for the newline.
    if (length_ + 1 == text_.size()) break;
    text_[length_++] = static_cast<unsigned char>(c) < ' ' ? '?' : c;
  }
  return *this;
}

Message& Message::operator<<(std::size_t number) { return append_digits(number, 10); }

Message& Message::operator<<(const void* address) {
  return (*this << "0x").append_digits(address_of(address), 16);
}

Message& Message::append_digits(std::size_t number, unsigned base) {
  std::array<char, 20> digits{};
  std::size_t first = digits.size();
  do {
    digits[--first] = "0123456789abcdef"[number % base];
    number /= base;
  } while (number != 0);
  return *this << std::string_view(&digits[first], digits.size() - first);
}

void Message::print() {
  text_[length_] = '\n';
  os::write_error({text_.data(), length_ + 1});
}

void report_misuse(const char* cause, const void* address) {
  if (auto* reporter = g_misuse_reporter.load(kAcquire)) {
    reporter(cause, address);
  } else {
    (Message() << cause << ": " << address).print();
  }
  std::abort();
}

void report_double_free(const void* block) { report_misuse("double free", block); }

void report_invalid_pointer(const void* address) { report_misuse(kInvalidPointer, address); }

void report_assertion(const char* condition, const char* file, int line) {
  (Message() << "assertion failed: " << condition << " (" << file << ":"
             << static_cast<std::size_t>(line) << ")")
      .print();
  std::abort();
}

}  // namespace lfalloc
