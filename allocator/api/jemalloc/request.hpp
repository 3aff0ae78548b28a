// The arguments of one mallctl, and jemalloc's rules for them. A method that returns an int gives
// 0 or the call's error number.
#pragma once

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <cstring>

namespace lfalloc::jemalloc {

struct Request {
  void* old_value;
  std::size_t* old_length;
  const void* new_value;
  std::size_t new_length;
  // The numbers in the name, if it has them.
  std::size_t arena = 0;
  std::size_t bin = 0;

  [[nodiscard]] bool reads() const { return old_value != nullptr || old_length != nullptr; }
  [[nodiscard]] bool writes() const { return new_value != nullptr || new_length != 0; }

  // A buffer of the wrong length gets what fits, and that is an error.
  template <class Value>
  [[nodiscard]] int give(Value value) const {
    if (old_value == nullptr || old_length == nullptr) return 0;
    const bool fits = *old_length == sizeof value;
    *old_length = std::min(*old_length, sizeof value);
    std::memcpy(old_value, &value, *old_length);
    return fits ? 0 : EINVAL;
  }

  template <class Value>
  [[nodiscard]] int give_read_only(Value value) const {
    return writes() ? EPERM : give(value);
  }

  // Asked before making something whose number would otherwise be lost.
  template <class Value>
  [[nodiscard]] int require_room() const {
    if (old_value != nullptr && old_length != nullptr && *old_length == sizeof(Value)) return 0;
    if (old_length != nullptr) *old_length = 0;
    return EINVAL;
  }

  // Leaves `value` alone if there is no new one.
  template <class Value>
  [[nodiscard]] int take(Value& value) const {
    if (new_value == nullptr) return 0;
    if (new_length != sizeof value) return EINVAL;
    std::memcpy(&value, new_value, sizeof value);
    return 0;
  }
};

}  // namespace lfalloc::jemalloc
