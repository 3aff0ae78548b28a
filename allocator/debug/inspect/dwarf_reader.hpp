// A cursor over the encodings in .eh_frame and .eh_frame_hdr.
#pragma once

#include "core/platform/base.hpp"

namespace lfalloc::inspect {

class DwarfReader {
 public:
  explicit DwarfReader(const void* start) : next_(static_cast<const std::uint8_t*>(start)) {}

  [[nodiscard]] const std::uint8_t* position() const { return next_; }
  void skip(std::size_t bytes) { next_ += bytes; }

  template <typename T>
  T fixed() {
    T value;
    __builtin_memcpy(&value, next_, sizeof value);
    next_ += sizeof value;
    return value;
  }
  std::uint8_t byte() { return *next_++; }

  std::uint64_t unsigned_leb() { return leb(false); }
  std::int64_t signed_leb() { return static_cast<std::int64_t>(leb(true)); }

  // A value in a DW_EH_PE_* format, without the base that the encoding's upper bits ask for.
  std::uint64_t encoded(std::uint8_t encoding) {
    switch (encoding & 0x0f) {
      case 0x01:
        return unsigned_leb();
      case 0x02:
      case 0x0a:
        return fixed<std::uint16_t>();
      case 0x03:
      case 0x0b:
        return fixed<std::uint32_t>();
      case 0x09:
        return leb(true);
      default:
        return fixed<std::uint64_t>();
    }
  }

 private:
  std::uint64_t leb(bool is_signed) {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
      const std::uint64_t part = byte();
      value |= (part & 0x7f) << shift;
      if (part & 0x80) continue;
      if (is_signed && (part & 0x40)) value |= ~std::uint64_t{0x7f} << shift;
      break;
    }
    return value;
  }

  const std::uint8_t* next_;
};

}  // namespace lfalloc::inspect
