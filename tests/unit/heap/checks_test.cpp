// The misuse that liblfalloc_checked.so reports. It is preloaded, and the cases call malloc.
#include <malloc.h>

#include <cstring>
#include <sstream>
#include <thread>

#include "support/fresh.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kHugeBytes = 40 * kMiB;
constexpr std::array<size_t, 6> kKeptSizes = {16, 48, 5000, 40 * kKiB, 200 * kKiB, kMiB};

// Hides misuse from the compiler.
char* launder(void* pointer) {
  asm volatile("" : "+r"(pointer) : : "memory");
  return static_cast<char*>(pointer);
}

// `misuse(block)` must end in one line with the cause, and an address in `block`'s first `size`.
template <class Misuse>
void check_caught(const std::string& cause, size_t size, Misuse misuse) {
  const ChildResult result = run_in_child([&] {
    burst(32 * kKiB, 64);
    char* block = static_cast<char*>(std::malloc(size));
    dprintf(STDOUT_FILENO, "%p", block);
    misuse(block);
  });
  CAPTURE(size, result);
  CHECK((result.signal == SIGABRT && result.err_lines() == 1));
  const std::string start = "lfalloc: " + cause + ": ";
  REQUIRE(result.err.starts_with(start));
  const size_t reported = std::stoul(result.err.substr(start.size()), nullptr, 16);
  CHECK(reported - std::stoul(result.out, nullptr, 16) < size);
}

template <class Misuse>
void check_caught_at_every_size(const std::string& cause, Misuse misuse) {
  for (const size_t size : kKeptSizes)
    check_caught(cause, size, [=](char* block) { misuse(block, size); });
  check_caught(cause, kHugeBytes, [=](char* block) { misuse(block, kHugeBytes); });
}

// Returns the dangling pointer.
char* freed(char* block) {
  char* dangling = launder(block);
  std::free(block);
  return dangling;
}

TEST_CASE("a double free is caught with other frees in between") {
  check_caught_at_every_size("double free", [](char* block, size_t size) {
    Chain others;
    for (int count = 0; count < 5; ++count) others.add(size);
    block = freed(block);
    others.clear();
    std::free(block);
  });
}

TEST_CASE("a double free is caught after another thread's free, and after a purge") {
  check_caught_at_every_size("double free", [](char* block, size_t) {
    std::thread([&block] { block = freed(block); }).join();
    malloc_trim(0);
    std::free(block);
  });
}

TEST_CASE("a double free is caught although a destructor wrote to the block first") {
  for (const size_t size : kKeptSizes) {
    check_caught("double free", size, [](char* block) {
      block = freed(block);
      std::memset(block, 0, 16);
      std::free(launder(block));
    });
  }
}

TEST_CASE("a freed block is caught by realloc and malloc_usable_size") {
  const std::string cause = "freed block passed to realloc or malloc_usable_size";
  check_caught_at_every_size(
      cause, [](char* block, size_t size) { launder(std::realloc(freed(block), size)); });
  check_caught_at_every_size(cause, [](char* block, size_t) { malloc_usable_size(freed(block)); });
}

TEST_CASE("a pointer into the middle of a block is caught") {
  const std::string cause = "pointer into the middle of a block";
  check_caught_at_every_size(cause, [](char* block, size_t) { std::free(launder(block + 1)); });
  check_caught_at_every_size(
      cause, [](char* block, size_t size) { std::free(launder(block + size / 2)); });
  check_caught_at_every_size(
      cause, [](char* block, size_t size) { launder(std::realloc(launder(block + size - 1), 1)); });
}

TEST_CASE("a write to a freed block is caught by reuse or at exit, wherever it lands") {
  const bool by_reuse = GENERATE(true, false);
  for (const size_t size : kKeptSizes) {
    for (const size_t offset : {size_t{0}, size_t{8}, size_t{12}, size / 2, size - 4}) {
      // A zero over a used block, and something else over one that was never touched.
      for (const int value : {0, 1}) {
        CAPTURE(by_reuse, offset, value);
        check_caught("write to a freed block", size, [=](char* block) {
          if (value == 0) std::memset(block, 7, size);
          // The low half of a null link is zero already.
          std::memset(freed(block) + offset, offset == 0 ? 1 : value, 4);
          if (!by_reuse) std::exit(0);
          for (size_t total = 0; total < 32 * kMiB; total += size) launder(std::malloc(size));
        });
      }
    }
  }
}

TEST_CASE("clearing a whole freed block is caught, before or after its memory is purged") {
  for (const size_t size : kKeptSizes) {
    check_caught("write to a freed block", size, [=](char* block) {
      std::memset(block, 7, size);
      std::memset(freed(block), 0, size);
      malloc_trim(0);
      std::exit(0);
    });
    check_caught("write to a freed block", size, [=](char* block) {
      block = freed(block);
      malloc_trim(0);
      block[size - 1] ^= 1;
      std::exit(0);
    });
  }
}

TEST_CASE("a write to a freed huge block faults, or is caught if its memory was kept") {
  const ChildResult result = run_in_child([] { *freed(launder(std::malloc(kHugeBytes))) = 1; });
  CHECK(result.signal == SIGSEGV);

  const ChildResult kept = run_in_child([] {
    for (int round = 0; round < 3; ++round) std::free(launder(std::malloc(kHugeBytes)));
    *freed(launder(std::malloc(kHugeBytes))) = 1;
    std::exit(0);
  });
  CHECK(kept.err.starts_with("lfalloc: write to a freed block"));
}

TEST_CASE("a correct program is left alone, also at exit while threads allocate") {
  check_quiet_success(run_in_child([] {
    std::thread([] {
      for (size_t round = 0;; ++round) burst(kMiB, kKeptSizes[1 + round % 5]);
    }).detach();
    use_every_path();
    std::exit(0);
  }));
}

}  // namespace
}  // namespace lfalloc::testing
