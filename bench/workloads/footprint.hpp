// What the memory scenarios measure with. None of it calls the allocator under test.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstring>
#include <span>

#include "support.hpp"

namespace bench {

// Resident memory, above what it was when the gauge was made.
class Gauge {
 public:
  Gauge();
  [[nodiscard]] double resident_mib() const;
  [[nodiscard]] double peak_mib() const;
  // The whole machine's anonymous memory. It counts all of a huge page that is only partly mapped,
  // as a container's charge does.
  [[nodiscard]] double kernel_held_mib() const;

 private:
  double start_mib_;
  double start_anonymous_mib_;
};

// The page faults of the whole process so far.
double page_faults();

// Room for `count` null pointers, mapped directly and resident from the start. Make it before the
// gauge. It lasts as long as the process.
std::span<char*> pointer_table(std::size_t count);

// Touches and releases that much memory. A virtual machine's host supplies pages on their first
// use, which would otherwise be charged to whichever allocator runs first.
void warm_machine(std::size_t bytes);

inline char* allocate_written(std::size_t size) {
  return static_cast<char*>(std::memset(allocate(size), 1, size));
}

// Every 10 ms, 200 blocks of skewed sizes are allocated and then freed.
void work_lightly(std::chrono::seconds duration);

// A given total of blocks of 64 to 960 bytes, or a multiple of those sizes, all fully written.
class Burst {
 public:
  explicit Burst(std::size_t bytes);

  void build(std::size_t size_factor = 1);
  void shuffle() { random_.shuffle(blocks_); }
  void drop();
  [[nodiscard]] double block_count() const { return static_cast<double>(blocks_.size()); }

 private:
  std::size_t bytes_;
  std::span<char*> table_;
  std::span<char*> blocks_;
  Random random_{1};
};

}  // namespace bench
