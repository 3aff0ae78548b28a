// A random program with bounded live data. Its seed picks its options, sizes, calls and pace.
#pragma once

#include <cstdint>
#include <latch>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include <lfalloc/lfalloc.h>

#include "unit/soak/meters.hpp"

namespace lfalloc::testing {

class Program {
 public:
  // Sets the options, so the heap must be unused.
  explicit Program(std::uint64_t seed);

  ~Program() { end_.count_down(); }

  // From now on it writes only the first bytes of each block.
  void write_sparsely() { is_sparse_ = true; }

  // From now on its blocks are spread over a few heaps, and each round destroys one.
  void use_heaps();

  // Replaces, resizes or drops some blocks. Returns how many calls that took. It fails the test if
  // the allocator breaks one of its four laws.
  size_t run_round();

  [[nodiscard]] size_t most_live_bytes() const { return most_live_bytes_; }
  [[nodiscard]] const std::string& description() const { return description_; }

 private:
  struct Block {
    void* start = nullptr;
    size_t size = 0;
    lfalloc_heap* heap = nullptr;
  };
  enum Entry : std::uint8_t { kMalloc, kCalloc, kAligned, kRealloc, kEntries };

  size_t below(size_t bound) { return random_() % bound; }
  void choose_options();
  size_t next_size();
  void replace(Block& block);
  void replace_heap();
  void drop(Block& block);
  void write(const Block& block);
  void expect_laws() const;
  template <class Call>
  void call(size_t most_bytes, Call make_call);

  std::mt19937_64 random_;
  std::string description_;
  // Sizes lie between these powers of two, or creep upwards from the lower and start again.
  size_t least_shift_;
  size_t most_shift_;
  bool creeps_;
  size_t last_size_ = 0;
  size_t most_alignment_shift_;
  std::vector<Entry> entries_;
  std::uint64_t milliseconds_per_call_;
  std::uint64_t nanoseconds_writing_ = 0;
  bool is_sparse_ = false;
  bool keeps_everything_ = false;
  bool trims_;
  bool uses_threads_;
  bool has_limit_ = false;
  size_t live_budget_;
  size_t live_bytes_ = 0;
  size_t most_live_bytes_ = 0;
  size_t calls_ = 0;
  std::vector<Block> blocks_;
  // The first is the process heap.
  std::vector<lfalloc_heap*> heaps_;
  Work longest_call_;
  std::latch end_{1};
  std::vector<std::jthread> sleepers_;
};

}  // namespace lfalloc::testing
