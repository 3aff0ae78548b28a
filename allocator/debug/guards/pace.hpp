// How often blocks get guard pages. Pure policy: the caller supplies the time. Every field is
// relaxed, and a lost update changes only which blocks are guarded.
#pragma once

#include <array>

#include "debug/guards/watched_block.hpp"
#include "debug/scramble.hpp"

namespace lfalloc::guards {

// Production: one sample at a time for the whole process, and then a pause. A sample costs about
// 30 microseconds, and 10 more for each page that the program touches.
class SamplePace {
 public:
  static constexpr std::size_t kSlots = 1024;
  // A thread that gets the turn guards one of its next so many allocations.
  static constexpr std::size_t kWindow = 512;

  // Long-lived blocks keep their slots, so the pauses grow to make the rest last.
  bool try_take_turn(std::uint64_t now, std::size_t live_blocks) {
    // A runtime that finds a SIGSEGV handler at its start leaves its own crashes to that.
    constexpr std::uint64_t kFirstPauseMs = 200;
    constexpr std::uint64_t kLeastPauseMs = 10;
    constexpr std::size_t kBlocksPerDoubling = 64;
    std::uint64_t due = due_.load(kRelaxed);
    const std::uint64_t pause =
        due == 0 ? kFirstPauseMs
                 : kLeastPauseMs << std::min(live_blocks, kSlots) / kBlocksPerDoubling;
    return now >= due && due_.compare_exchange_strong(due, now + pause, kRelaxed) && due != 0;
  }

  void note_guarded(std::size_t size) {
    constexpr std::size_t kBytesPerMs = 4 * kKiB;
    due_.fetch_add(size / kBytesPerMs, kRelaxed);
  }

 private:
  Atomic<std::uint64_t> due_{0};
};

// Debugging: guard pages for every block would slow a busy program down a hundredfold, and a few
// busy call sites would take all the slots. So those are rationed, and quiet sites are not.
class SiteRations {
 public:
  bool allows(Stack stack, std::size_t size, std::uint64_t now, std::size_t live_blocks,
              std::size_t slots) {
    std::uint64_t hash = 0;
    for (const std::uintptr_t address : stack.first(std::min(stack.size(), kSiteFrames))) {
      hash = scramble(hash + address);
    }
    // Two counters, so that a quiet site is not taken for a busy one that it shares one with.
    bool is_quiet = false;
    for (const std::uint64_t index : {hash, hash >> 32}) {
      Atomic<std::uint8_t>& count = counts_[index % counts_.size()];
      if (const std::uint8_t seen = count.load(kRelaxed); seen < kUnrationedBlocks) {
        count.store(seen + 1, kRelaxed);
        is_quiet = true;
      }
    }
    if (is_quiet) return true;
    if (live_blocks >= slots - slots / 8) return false;
    // Pages are earned with time, and up to a tableful can be saved.
    const std::uint64_t earned = now * kPagesPerMs + slots;
    const std::uint64_t spent = std::max(spent_.load(kRelaxed), earned - slots);
    if (spent >= earned) return false;
    spent_.store(spent + 1 + size / (4 * kKiB), kRelaxed);
    return true;
  }

 private:
  static constexpr std::size_t kSiteFrames = 4;
  static constexpr std::uint8_t kUnrationedBlocks = 32;
  // About a sixth of the time.
  static constexpr std::uint64_t kPagesPerMs = 16;

  Atomic<std::uint64_t> spent_;
  std::array<Atomic<std::uint8_t>, std::size_t{1} << 16> counts_;
};

}  // namespace lfalloc::guards
