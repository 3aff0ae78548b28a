// mremap hands addresses from thread to thread with only the kernel to order them, and
// ThreadSanitizer does not watch that call.
#include <thread>
#include <vector>

#include "concurrency/stress/calls.hpp"
#include "concurrency/stress/dice.hpp"
#include "support/catch.hpp"
#include "support/expect.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {
namespace {

// The marks are at round addresses, so that blocks which follow each other there share them.
void grow_huge_blocks(std::uint64_t stream) {
  constexpr size_t kStride = 16 * kMiB;
  Dice dice(stream);
  for (size_t round = scaled(50) + 1; round > 0; --round) {
    char* block = nullptr;
    for (size_t size = 40 * kMiB; size < 150 * kMiB; size += dice.below(80 * kMiB)) {
      const bool first = block == nullptr;
      block = static_cast<char*>(calls::kRealloc(block, size));
      EXPECT(block != nullptr && (first || has_pattern(block, 16, stream)));
      for (size_t at = -address_of(block) % kStride; at < size; at += kStride) block[at] = 1;
      fill_pattern(block, 16, stream);
      std::this_thread::yield();
    }
    calls::kFree(block);
  }
}

TEST_CASE("huge blocks move to where other threads' blocks have been") {
  std::vector<std::jthread> threads;
  for (std::uint64_t stream = 0; stream < 4; ++stream)
    threads.emplace_back(grow_huge_blocks, stream);
}

}  // namespace
}  // namespace lfalloc::testing
