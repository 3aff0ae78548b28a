// Formats text of any length without allocating.
#pragma once

#include <span>
#include <string_view>

#include "debug/inspect/kernel.hpp"

namespace lfalloc::inspect {

struct Hexadecimal {
  std::uintptr_t value;
};
struct RightAligned {
  std::size_t value;
  std::size_t width;
};

class Writer {
 public:
  // Keeps what fits in `buffer`.
  explicit Writer(std::span<char> buffer) : buffer_(buffer) {}
  // Passes everything through `buffer` to `send(file, text)`, which gives 0 or an error number.
  using Send = int (*)(std::intptr_t file, std::string_view text);
  Writer(std::span<char> buffer, std::intptr_t file, Send send = write_all)
      : buffer_(buffer), file_(file), send_(send) {}

  Writer& operator<<(std::string_view text);
  Writer& operator<<(std::size_t number) { return put_number(number, 10, 0); }
  Writer& operator<<(RightAligned number) { return put_number(number.value, 10, number.width); }
  Writer& operator<<(Hexadecimal number) { return (*this << "0x").put_number(number.value, 16, 0); }

  // Of all the text, whether or not it fitted.
  [[nodiscard]] std::size_t length() const { return length_; }
  [[nodiscard]] std::string_view text() const { return {buffer_.data(), held_}; }

  // For a buffer: ends the text with a null, and says whether all of it fitted.
  bool terminate();
  // For a file: writes what is held, and gives 0 or the first error so far.
  int flush();

 private:
  Writer& put_number(std::size_t number, unsigned base, std::size_t width);

  std::span<char> buffer_;
  std::size_t held_ = 0;
  std::size_t length_ = 0;
  std::intptr_t file_ = -1;
  Send send_ = nullptr;
  int error_ = 0;
};

}  // namespace lfalloc::inspect
