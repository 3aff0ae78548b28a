// Blocks between inaccessible pages, which become inaccessible themselves when they are freed.
#pragma once

#include <span>

#include "core/pages/descriptor.hpp"
#include "debug/guards/watched_block.hpp"

namespace lfalloc::guards {

// One block at a time, in a mapping of its own that adds at most three to the process's count.
//
// A CAS to kBusy makes its thread the holder, who writes the other fields and releases them with
// the next state. They are atomic because a fault handler or a bad pointer may read them.
struct Slot {
  enum class State : std::uint8_t { kVacant, kBusy, kLive, kFreed };

  Atomic<State> state;
  Atomic<bool> is_reported;
  // The table's turn at which the block was freed.
  Atomic<std::uint64_t> freed_in_turn;
  Atomic<std::byte*> mapping;
  Atomic<std::size_t> mapping_bytes;
  Atomic<std::byte*> block;
  Atomic<std::size_t> size;
};

// Slots are taken in turn, and a freed one is passed over for a quarter of a round at least. That
// is the quarantine.
class SlotTable {
 public:
  static std::size_t bytes_for(std::size_t capacity);
  // `memory` is zeroed. Mappings that are longer than usual may add up to `most_long_bytes`.
  SlotTable(std::byte* memory, std::size_t capacity, std::size_t most_long_bytes);

  // Null if no slot is to be had. The block ends as near to a guard page as its alignment allows,
  // or else it starts at one.
  std::byte* allocate(std::size_t size, std::size_t alignment, bool zeroed, bool at_end,
                      Stack stack);
  // Reports a double free, and writes beside the block.
  void release(Slot& slot, Stack stack);

  // The slot whose block, live or freed, starts at `block`; and the one whose mapping holds
  // `address`. Any address is safe.
  [[nodiscard]] Slot* find(const void* block) const;
  [[nodiscard]] Slot* find_around(const void* address) const;
  [[nodiscard]] WatchedBlock describe(const Slot& slot) const;

  [[nodiscard]] std::size_t capacity() const { return slots_.size(); }
  [[nodiscard]] std::size_t count_live() const { return live_.load(kRelaxed); }
  // Needs g_is_inspecting.
  void check_live_blocks() const;

 private:
  struct SavedStack {
    std::size_t depth;
    std::array<std::uintptr_t, kMostFrames> addresses;

    void save(Stack stack);
    [[nodiscard]] Stack view() const { return {addresses.data(), std::min(depth, kMostFrames)}; }
  };
  struct History {
    SavedStack allocated;
    SavedStack freed;
  };

  Slot* claim_slot();
  bool map(Slot& slot, std::size_t bytes);
  void unmap(Slot& slot);
  [[nodiscard]] History& history_of(const Slot& slot) const {
    return histories_[&slot - slots_.data()];
  }

  std::span<Slot> slots_;
  History* histories_;
  std::size_t most_long_bytes_;
  Atomic<std::size_t> long_bytes_{0};
  Atomic<std::uint64_t> turn_{0};
  Atomic<std::size_t> live_{0};
};

}  // namespace lfalloc::guards
