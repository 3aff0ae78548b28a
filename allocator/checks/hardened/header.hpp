// The first 16 bytes of a free block in the hardened library.
#pragma once

#include "platform/base.hpp"
#include "platform/message.hpp"

namespace lfalloc::checks {

// Both words depend on the secret and on the block's address, so a header is valid nowhere else.
// Memory is wiped of headers before the program gets it, in whatever block. A live block therefore
// has its mark with a chance of 2^-64, and uninitialised memory does not give the secret away.
struct [[gnu::may_alias]] Header {
  std::uint64_t link;
  std::uint64_t mark;
};

// The secret is set once, by a CAS that releases the mask. Whoever meets a header is ordered after
// that by the block's journey.
struct alignas(kCacheLine) Keys {
  // Odd, so that neither zero nor an aligned pointer is a valid link or mark.
  Atomic<std::uint64_t> secret{0};
  // The bits that no block's address has.
  Atomic<std::uint64_t> impossible_bits{0};
  // Inverses of each other. Multiplying carries a change of any byte into the impossible bits. They
  // are here because a load is shorter than a 64-bit constant.
  std::uint64_t encoder = 0xf1de'83e1'9937'733d;
  std::uint64_t decoder = kGoldenRatio;
};
static_assert(Keys{}.encoder * Keys{}.decoder == 1);
inline constinit Keys g_keys;

void choose_secret();

// NOLINTNEXTLINE(clang-analyzer-core.uninitialized.UndefReturn): null is the top of its bin.
inline Header& header_of(void* block) { return *static_cast<Header*>(block); }
inline const Header& header_of(const void* block) { return *static_cast<const Header*>(block); }

// The compiler repeats an atomic load for every use, and does not fold it into an instruction.
inline std::uint64_t settled(const Atomic<std::uint64_t>& key) {
  using Word [[gnu::may_alias]] = std::uint64_t;
  return *reinterpret_cast<const Word*>(&key);
}

inline std::uint64_t key_for(const void* block) {
  return settled(g_keys.secret) ^ address_of(block);
}

inline std::uint64_t encode(const void* block, const void* next) {
  return (address_of(next) ^ key_for(block)) * g_keys.encoder;
}
inline std::uintptr_t decode(const void* block, std::uint64_t word) {
  return word * g_keys.decoder ^ key_for(block);
}
inline bool is_plausible_link(std::uintptr_t next) {
  return (next & settled(g_keys.impossible_bits)) == 0;
}

inline bool is_marked_free(const void* block) { return header_of(block).mark == key_for(block); }
inline void mark_free(void* block) { header_of(block).mark = key_for(block); }
inline void wipe_header(void* block) { header_of(block) = {}; }

}  // namespace lfalloc::checks
