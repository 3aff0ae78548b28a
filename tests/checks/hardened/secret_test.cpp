// The hardened library's secret. A free block's second word is the secret XOR its address.
#include <sys/auxv.h>

#include <cstring>

#include "support/fresh.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

std::uint64_t word_at(const void* address) {
  return *static_cast<const volatile std::uint64_t*>(address);
}

std::uint64_t read_secret() {
  void* neighbour = std::malloc(64);
  char* volatile block = static_cast<char*>(std::malloc(64));
  std::free(block);
  const std::uint64_t secret = word_at(block + 8) ^ address_of(block);
  std::free(neighbour);
  return secret;
}

TEST_CASE("each process has a secret of its own, which is not libc's canary or pointer guard") {
  const auto print = [] { dprintf(STDOUT_FILENO, "%lx", read_secret()); };
  const ChildResult one = run_fresh(print, {.launcher = {"setarch", "-R"}});
  const ChildResult other = run_fresh(print, {.launcher = {"setarch", "-R"}});
  CAPTURE(one, other);
  CHECK(one.out.size() > 8);
  CHECK(one.out != other.out);

  CHECK(read_secret() == read_secret());
  const auto* random = reinterpret_cast<const char*>(getauxval(AT_RANDOM));
  for (size_t offset = 0; offset <= 8; ++offset) {
    std::uint64_t raw = 0;
    std::memcpy(&raw, random + offset, sizeof raw);
    CHECK((read_secret() ^ raw) >> 16 != 0);
  }
}

TEST_CASE("no new block holds a free block's header, whatever its memory was before") {
  const std::uint64_t secret = read_secret();
  const auto sizes = {size_t{32}, size_t{600}, size_t{20'000}, size_t{400'000}};
  for (const size_t before : sizes) {
    for (const size_t after : sizes) {
      CAPTURE(before, after);
      check_quiet_success(run_in_child([=] {
        burst(3 * kMiB, before);
        for (size_t total = 0; total < 4 * kMiB; total += after) {
          const char* block = static_cast<char*>(std::malloc(after));
          for (const char* at = block; at < block + after; at += 16) {
            EXPECT((word_at(at + 8) ^ address_of(at)) != secret);
          }
        }
      }));
    }
  }
}

}  // namespace
}  // namespace lfalloc::testing
