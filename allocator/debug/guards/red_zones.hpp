// Blocks with painted bytes on both sides, inside longer blocks of the heap. Damage is found later:
// when the block is freed or leaves the quarantine, or at exit.
#pragma once

#include "debug/guards/stack_depot.hpp"
#include "debug/lazy_mapping.hpp"

namespace lfalloc::guards {

// There is a record for each address that has ever been such a block, out of the reach of stray
// writes. Whoever holds the heap's block writes its fields, and releases them with the state.
struct Record {
  enum class State : std::uint8_t { kGone, kLive, kResizing, kQuarantined };

  // Both are fixed before the record is published.
  std::byte* block;
  std::uint32_t next_in_bucket;
  Atomic<State> state;
  // The front zone is 2 to this power long.
  Atomic<std::uint8_t> front_shift;
  Atomic<std::size_t> size;
  Atomic<StackDepot::Number> allocated_at;
  Atomic<StackDepot::Number> freed_at;
};

// All zero is empty.
class RedZones {
 public:
  // Null if memory has run out, or the alignment is too great. A block that `is_resized` gets room
  // to grow.
  std::byte* allocate(std::size_t size, std::size_t alignment, bool zeroed, bool is_resized,
                      Stack stack);
  // For a live block. False if it has too little room, or far too much.
  bool try_resize(Record& record, std::size_t size);
  // Reports a double free, and writes beside the block.
  void release(Record& record, Stack stack);

  // The block, live or in quarantine, that starts at `block`. Any address is safe.
  [[nodiscard]] Record* find(const void* block) const;
  // Slow. It may give a block that has left the quarantine, if no other lies there.
  [[nodiscard]] Record* find_around(const void* address) const;
  [[nodiscard]] WatchedBlock describe(const Record& record) const;

  void empty_quarantine();
  // Needs g_is_inspecting.
  void check_all_blocks();

 private:
  // Records are numbered from 1.
  using Number = std::uint32_t;
  static constexpr std::size_t kSegmentRecords = std::size_t{1} << 16;
  static constexpr std::size_t kMostQuarantinedBlocks = std::size_t{1} << 18;

  [[nodiscard]] Record* numbered(std::size_t number) const;
  [[nodiscard]] Record* find_any(const void* block) const;
  Record* add_record(std::byte* block);
  void check(const Record& record) const;
  void quarantine(Record& record);
  void evict(Record* record);

  Atomic<std::size_t> records_used_;
  std::array<pages::LazyMapping<std::array<Record, kSegmentRecords>>, 4096> segments_;
  // By address, so that a small heap touches few of them. The lists only grow, at the front.
  std::array<Atomic<Number>, std::size_t{1} << 22> buckets_;

  // Whoever exchanges a record out of the ring has it. The positions only say where to look.
  std::array<Atomic<Record*>, kMostQuarantinedBlocks> ring_;
  Atomic<std::size_t> newest_;
  Atomic<std::size_t> oldest_;
  Atomic<std::size_t> quarantined_bytes_;

  StackDepot stacks_;
};

}  // namespace lfalloc::guards
