#pragma once

#include <cstdint>
#include <map>
#include <utility>

namespace lfalloc::command {

// Values by ranges of addresses that do not nest. Of ranges with one start, the first added stays.
template <typename Value>
class RangeMap {
 public:
  void add(std::uint64_t start, std::uint64_t end, Value value) {
    if (start < end) ranges_.try_emplace(start, end, std::move(value));
  }

  [[nodiscard]] bool empty() const { return ranges_.empty(); }

  // Null if no range holds the address.
  [[nodiscard]] const Value* find(std::uint64_t address) const {
    auto range = ranges_.upper_bound(address);
    if (range == ranges_.begin()) return nullptr;
    const auto& [end, value] = (--range)->second;
    return address < end ? &value : nullptr;
  }

 private:
  std::map<std::uint64_t, std::pair<std::uint64_t, Value>> ranges_;
};

}  // namespace lfalloc::command
