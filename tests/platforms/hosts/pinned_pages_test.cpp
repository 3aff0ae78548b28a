// fork copies a page that is pinned for I/O early, and with it all of its huge page. A thread that
// links free blocks there meanwhile would leave the child with a broken list.
#include <liburing.h>

#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

constexpr int kCannotPin = 77;
constexpr size_t kNeighbourBytes = 256;

struct Buffer {
  size_t alignment;
  size_t bytes;
};
constexpr std::array<Buffer, 7> kBuffers = {{{4096, 4096},
                                             {4096, 100},
                                             {512, 8192},
                                             {4096, 40 * kKiB},
                                             {64 * kKiB, 64 * kKiB},
                                             {4096, 300 * kKiB},
                                             {128 * kKiB, 600 * kKiB}}};

// A page that fork has shared faults at the parent's next write. One that it has copied does not.
void expect_shared_by_fork(char* neighbour) {
  std::array<int, 2> ends{};
  EXPECT(pipe(ends.data()) == 0);
  const pid_t child = fork();
  if (child == 0) {
    close(ends[1]);
    _exit(static_cast<int>(read(ends[0], ends.data(), 1)));
  }
  page_faults();
  const size_t before = page_faults();
  *static_cast<volatile char*>(neighbour) = 1;
  EXPECT(page_faults() > before);
  close(ends[1]);
  EXPECT(waitpid(child, nullptr, 0) == child);
}

void pin_among_small_blocks(size_t choice) {
  const Buffer buffer = kBuffers[choice / 2];
  static std::array<char*, 80'000> blocks;
  void* pinned = nullptr;
  for (size_t index = 0; index < blocks.size(); ++index) {
    blocks[index] = static_cast<char*>(std::calloc(1, kNeighbourBytes));
    // Just after a new huge page has been begun, which takes a heap of 8 MiB.
    if (pinned != nullptr || index < 56'000 || address_of(blocks[index]) % (2 * kMiB) != 0)
      continue;
    // The block may also have been a plain one before.
    if (choice % 2 != 0) std::free(std::malloc(std::max(buffer.bytes, buffer.alignment)));
    pinned = std::aligned_alloc(buffer.alignment, buffer.bytes);
  }
  EXPECT(pinned != nullptr);
  io_uring ring{};
  const iovec range{pinned, buffer.bytes};
  if (io_uring_queue_init(2, &ring, 0) != 0 || io_uring_register_buffers(&ring, &range, 1) != 0) {
    _exit(kCannotPin);
  }
  expect_shared_by_fork(*std::ranges::min_element(
      blocks, {}, [pinned](const char* block) { return address_of(block) ^ address_of(pinned); }));
}

TEST_CASE("a pinned page-aligned block makes fork copy no other block early") {
  for (size_t choice = 0; choice < 2 * kBuffers.size(); ++choice) {
    CAPTURE(choice);
    const ChildResult result = run_fresh(pin_among_small_blocks, choice);
    if (result.exit_code == kCannotPin) {
      WARN("not run: this system does not allow io_uring");
      return;
    }
    check_quiet_success(result);
  }
}

}  // namespace
}  // namespace lfalloc::testing
