#include "debug/inspect/writer.hpp"

#include <algorithm>
#include <array>
#include <string_view>

namespace lfalloc::inspect {

Writer& Writer::operator<<(std::string_view text) {
  length_ += text.size();
  for (const char letter : text) {
    if (held_ == buffer_.size()) {
      if (send_ == nullptr) break;
      flush();
    }
    buffer_[held_++] = letter;
  }
  return *this;
}

Writer& Writer::put_number(std::size_t number, unsigned base, std::size_t width) {
  std::array<char, 20> digits;
  char* first = digits.end();
  for (; number != 0 || first == digits.end(); number /= base) {
    *--first = "0123456789abcdef"[number % base];
  }
  const std::string_view text(first, digits.end());
  for (; width > text.size(); --width) *this << " ";
  return *this << text;
}

bool Writer::terminate() {
  if (!buffer_.empty()) buffer_[std::min(held_, buffer_.size() - 1)] = '\0';
  return length_ < buffer_.size();
}

int Writer::flush() {
  if (error_ == 0) error_ = send_(file_, text());
  held_ = 0;
  return error_;
}

}  // namespace lfalloc::inspect
