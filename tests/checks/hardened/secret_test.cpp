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

TEST_CASE("a live block may hold its own free mark") {
  const std::uint64_t secret = read_secret();
  for (const size_t size : {size_t{16}, size_t{100}, size_t{2000}, size_t{40'000}, kMiB}) {
    for (const std::uint64_t first_word : {std::uint64_t{0}, std::uint64_t{1}, secret}) {
      CAPTURE(size, first_word);
      check_quiet_success(run_in_child([=] {
        for (int round = 0; round < 1000; ++round) {
          auto* block = static_cast<std::uint64_t*>(std::malloc(size));
          block[0] = first_word;
          block[1] = secret ^ address_of(block);
          EXPECT(malloc_usable_size(block) >= size && std::realloc(block, size) == block);
          EXPECT(block[1] == (secret ^ address_of(block)));
          std::free(block);
        }
      }));
    }
  }
}

#ifdef __x86_64__
// The registers that a call need not preserve, and the stack that it may have used.
struct Leftovers {
  std::array<std::uint64_t, 9> general;
  std::array<std::uint64_t, 32> vector;
  std::array<std::uint64_t, 256> stack;
};

// Returns what function(first, second) does.
[[gnu::naked]] void* call_and_look(std::uintptr_t /*first*/, std::uintptr_t /*second*/,
                                   void* /*function*/, Leftovers* /*leftovers*/) {
  asm(R"(
    push %rbx
    mov %rcx, %rbx
    call *%rdx
    .irp name, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
      mov %\name, (%rbx)
      add $8, %rbx
    .endr
    .irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
      movups %xmm\number, (%rbx)
      add $16, %rbx
    .endr
    mov %rbx, %rdi
    lea -2048(%rsp), %rsi
    mov $256, %ecx
    rep movsq
    pop %rbx
    ret)");
}

// The secret, a mark and a decoded link all have the same highest bits.
void expect_no_trace_of(std::uint64_t secret, const Leftovers& leftovers) {
  for (const std::uint64_t word : std::bit_cast<std::array<std::uint64_t, 297>>(leftovers)) {
    for (const std::uint64_t decoded : {word, word * 0x9e37'79b9'7f4a'7c15}) {
      const std::uint64_t difference = decoded ^ secret;
      EXPECT(difference != 0 && (difference >> 44 != 7 || difference % 16 != 0));
    }
  }
}

TEST_CASE("no call leaves the secret, a mark or a link in a register or on the stack") {
  const auto body = [] {
    static std::array<Leftovers, 6000> seen;
    static std::array<void*, 500> blocks;
    size_t calls = 0;
    const auto call = [&](auto* function, std::uintptr_t first, std::uintptr_t second = 0) {
      return call_and_look(first, second, reinterpret_cast<void*>(function), &seen.at(calls++));
    };
    for (const size_t size : {size_t{16}, size_t{2000}, size_t{40'000}}) {
      for (void*& block : blocks) block = call(std::malloc, size);
      for (size_t index = 0; index < blocks.size(); ++index) {
        if (index % 4 == 0) call(malloc_usable_size, address_of(blocks[index]));
        if (index % 4 == 1) blocks[index] = call(std::realloc, address_of(blocks[index]), 8 * size);
        call(std::free, address_of(blocks[index]));
        if (index % 2 == 0) call(std::free, address_of(call(std::calloc, 1, size)));
        if (index % 200 == 0) call(malloc_trim, 0);
      }
    }
    const std::uint64_t secret = read_secret();
    for (size_t index = 0; index < calls; ++index) expect_no_trace_of(secret, seen[index]);
  };
  check_quiet_success(run_fresh(body, {.before_constructors = true}));
}
#endif

}  // namespace
}  // namespace lfalloc::testing
