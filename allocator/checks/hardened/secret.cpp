// The secret comes from the 16 random bytes that the kernel gives each program.
#include <sys/auxv.h>

#include <cerrno>

#include "checks/hardened/header.hpp"
#include "slabs/shapes.hpp"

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

}  // namespace

[[gnu::noinline]] void choose_secret() {
  const int saved = errno;
  const auto* random = std::bit_cast<const void*>(getauxval(AT_RANDOM));
  errno = saved;
  // Without those bytes, address randomisation is all there is.
  std::array<std::uint64_t, 2> words = {address_of(&g_keys), address_of(&saved)};
  if (random != nullptr) __builtin_memcpy(words.data(), random, sizeof words);

  // The kernel maps nothing above 48 bits unasked, unless it has put the first stack there too.
  const std::size_t address_bits = address_of(random) >> 48 == 0 ? 48 : 56;
  std::uint64_t unset = 0;
  g_keys.impossible_bits.compare_exchange_strong(
      unset, ~bit_run(0, address_bits) | (slabs::kAlignment - 1), kSeqCst);
  unset = 0;
  g_keys.secret.compare_exchange_strong(unset, compress(words[0], words[1]) | 1, kSeqCst);
}

}  // namespace lfalloc::checks
