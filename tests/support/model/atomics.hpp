// The atomic operations of the model, on up to 16 bytes at an address. For the headers in shadow/.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "support/model/model.hpp"

namespace lfalloc::model {

struct Bits {
  std::uint64_t low = 0;
  std::uint64_t high = 0;

  bool operator==(const Bits&) const = default;
};

struct Access {
  const void* address;
  std::size_t size;
  std::memory_order order;
  Where where;
};

using Change = std::uint64_t (*)(std::uint64_t old, std::uint64_t operand);

Bits load(const Access& access);
void store(const Access& access, Bits value);
Bits modify(const Access& access, Change change, std::uint64_t operand);
bool compare_exchange(const Access& access, Bits& expected, Bits desired,
                      std::memory_order on_failure);

// True now and then, in the random runs only: a systematic search would double at each weak CAS.
bool fails_spuriously();

}  // namespace lfalloc::model
