// The secret comes from the 16 random bytes that the kernel gives each program.
#include <sys/auxv.h>

#include <cerrno>

#include "core/slabs/shapes.hpp"
#include "debug/checks/hardened/header.hpp"
#include "debug/scramble.hpp"
#include "libc/calls.hpp"

namespace lfalloc::checks {
namespace {

// libc makes its stack canary and its pointer guard of the same bytes, so a leaked secret must not
// give them away. It has half as many bits, and each depends on all of them through the rounds.
std::uint64_t compress(std::uint64_t left, std::uint64_t right) {
  const std::uint64_t input = left + std::rotl(right, 32);
  for (std::uint64_t round = 1; round <= 8; ++round) {
    right ^= scramble(left + round * kGoldenRatio);
    std::swap(left, right);
  }
  return left ^ right ^ input;
}

[[gnu::noinline]] void derive_secret(const std::byte* random) {
  // Without those bytes, address randomisation is all there is.
  using Word [[gnu::may_alias, gnu::aligned(1)]] = std::uint64_t;
  const auto* words = reinterpret_cast<const volatile Word*>(random);
  const std::uint64_t secret = random != nullptr ? compress(words[0], words[1])
                                                 : compress(address_of(&g_keys), kGoldenRatio);
  g_keys.secret.store(secret | 1, kRelaxed);
}

// Overwrites what derive_secret() may have left in its frame and in the registers that a call need
// not preserve.
[[gnu::noinline]] void erase_traces() {
  volatile std::uint64_t frame[32];
  for (volatile std::uint64_t& word : frame) word = 0;
#ifdef __x86_64__
  asm volatile(
      ".irp name, eax, ecx, edx, esi, edi, r8d, r9d, r10d, r11d\n"
      "xorl %%\\name, %%\\name\n"
      ".endr"
      :
      :
      : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11");
#else
  asm volatile(
      ".irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17\n"
      "mov x\\number, 0\n"
      ".endr"
      :
      :
      : "x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11", "x12", "x13",
        "x14", "x15", "x16", "x17");
#endif
}

}  // namespace

[[gnu::noinline]] void choose_secret() {
  const int saved = errno;
  const auto* random = std::bit_cast<const std::byte*>(LFALLOC_LIBC(getauxval)(AT_RANDOM));
  errno = saved;
  // The kernel maps nothing above 48 bits unasked, unless it has put the first stack there too.
  const std::size_t address_bits = address_of(random) >> 48 == 0 ? 48 : 56;
  g_keys.impossible_bits.store(~bit_run(0, address_bits) | (slabs::kAlignment - 1), kRelaxed);
  derive_secret(random);
  erase_traces();
  g_keys.is_ready.store(true, kRelease);
}

}  // namespace lfalloc::checks
