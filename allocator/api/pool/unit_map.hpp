// Which units of an arena are free.
#pragma once

#include <optional>
#include <span>

#include "api/pool/hints.hpp"

namespace lfalloc::pool {

struct Run {
  std::size_t first;
  std::size_t length;

  [[nodiscard]] std::size_t end() const { return first + length; }
};

// A stopped thread can hide a hint, so the last search before a failure does without them.
enum class Search : std::uint8_t { kByHints, kEverywhere };

struct RunRequest {
  std::size_t least;
  std::size_t most;
  // The first unit's number plus `phase` is a multiple of `alignment`, a power of two.
  std::size_t alignment = 1;
  std::size_t phase = 0;
};

// A set bit is a free unit, so neighbours coalesce by themselves and there is no ABA. Setting bits
// releases the units' contents, and the CAS that clears them acquires those.
class UnitMap {
 public:
  UnitMap(std::span<Atomic<Bits>> words, Summary summary) : words_(words), summary_(summary) {}

  // The lowest run that fits.
  [[nodiscard]] std::optional<Run> claim(const RunRequest& request, Search search) const;
  void release(Run run) const;

 private:
  [[nodiscard]] std::optional<std::size_t> next_free(std::size_t from, Search search) const;
  [[nodiscard]] std::size_t free_length(std::size_t first, std::size_t most) const;
  [[nodiscard]] bool try_take(Run run) const;

  std::span<Atomic<Bits>> words_;
  Summary summary_;
};

}  // namespace lfalloc::pool
