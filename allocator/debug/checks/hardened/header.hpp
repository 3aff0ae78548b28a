// The first 16 bytes of a free block in the hardened library.
#pragma once

#include "core/platform/base.hpp"
#include "options/message.hpp"

namespace lfalloc::checks {

// Both words depend on the secret and on the block's address, so a header is valid nowhere else.
// Memory is wiped of headers before the program gets it, in whatever block.
//
// A value that is left in a register or on the stack reaches the program's data through padding and
// unset fields. So the compiler never sees the secret or a header's words: each operation below is
// assembly whose registers end up holding zero or an address.
struct [[gnu::may_alias]] Header {
  std::uint64_t link;
  std::uint64_t mark;
};

// Racers store the same values, and then `is_ready`. Whoever meets a header is ordered after that
// by the block's journey.
struct alignas(kCacheLine) Keys {
  // Odd, so that neither zero nor an aligned pointer is a valid link or mark.
  Atomic<std::uint64_t> secret{0};
  // The bits that no block's address has.
  Atomic<std::uint64_t> impossible_bits{0};
  // Inverses of each other. Multiplying carries a change of any byte into the impossible bits. They
  // are here because a load is shorter than a 64-bit constant.
  std::uint64_t encoder = 0xf1de'83e1'9937'733d;
  std::uint64_t decoder = kGoldenRatio;
  Atomic<bool> is_ready{false};
};
static_assert(Keys{}.encoder * Keys{}.decoder == 1);
inline constinit Keys g_keys;

void choose_secret();

// NOLINTNEXTLINE(clang-analyzer-core.uninitialized.UndefReturn): null is the top of its bin.
inline Header& header_of(void* block) { return *static_cast<Header*>(block); }
inline const Header& header_of(const void* block) { return *static_cast<const Header*>(block); }

//   mark = secret ^ block
//   link = (secret ^ block ^ next) * encoder
#ifdef __x86_64__

inline bool is_marked_free(const void* block) {
  std::uint64_t scratch = 0;
  bool is_equal = false;
  asm("movq %[secret], %[scratch]; xorq %[block], %[scratch]; cmpq %[scratch], %[mark];"
      "movl $0, %k[scratch]"
      : "=@ccz"(is_equal), [scratch] "=&r"(scratch)
      : [secret] "m"(g_keys.secret), [block] "r"(block), [mark] "m"(header_of(block).mark));
  return is_equal;
}

inline void mark_free(void* block) {
  std::uint64_t scratch = 0;
  asm("movq %[secret], %[scratch]; xorq %[block], %[scratch]; movq %[scratch], %[mark];"
      "xorl %k[scratch], %k[scratch]"
      : [mark] "=m"(header_of(block).mark), [scratch] "=&r"(scratch)
      : [secret] "m"(g_keys.secret), [block] "r"(block));
}

inline void encode_link(void* block, const void* next) {
  std::uint64_t scratch = address_of(next) ^ address_of(block);
  asm("xorq %[secret], %[scratch]; imulq %[encoder], %[scratch]; movq %[scratch], %[link];"
      "xorl %k[scratch], %k[scratch]"
      : [link] "=m"(header_of(block).link), [scratch] "+&r"(scratch)
      : [secret] "m"(g_keys.secret), [encoder] "m"(g_keys.encoder));
}

// The block's own address if the word is no link.
inline std::uintptr_t decode_link(const void* block) {
  std::uintptr_t next = 0;
  asm("movq %[link], %[next]; imulq %[decoder], %[next]; xorq %[secret], %[next];"
      "xorq %[block], %[next]; testq %[next], %[impossible]; cmovneq %[block], %[next]"
      : [next] "=&r"(next)
      : [link] "m"(header_of(block).link), [decoder] "m"(g_keys.decoder),
        [secret] "m"(g_keys.secret), [block] "r"(block), [impossible] "m"(g_keys.impossible_bits));
  return next;
}

#else

inline bool is_marked_free(const void* block) {
  std::uint64_t is_equal = 0;
  std::uint64_t scratch = 0;
  asm("ldr %[scratch], %[secret]; ldr %[equal], %[mark]; eor %[scratch], %[scratch], %[block];"
      "cmp %[scratch], %[equal]; cset %[equal], eq; mov %[scratch], 0"
      : [equal] "=&r"(is_equal), [scratch] "=&r"(scratch)
      : [secret] "m"(g_keys.secret), [block] "r"(block), [mark] "m"(header_of(block).mark)
      : "cc");
  return is_equal != 0;
}

inline void mark_free(void* block) {
  std::uint64_t scratch = 0;
  asm("ldr %[scratch], %[secret]; eor %[scratch], %[scratch], %[block]; str %[scratch], %[mark];"
      "mov %[scratch], 0"
      : [mark] "=m"(header_of(block).mark), [scratch] "=&r"(scratch)
      : [secret] "m"(g_keys.secret), [block] "r"(block));
}

inline void encode_link(void* block, const void* next) {
  std::uint64_t scratch = 0;
  asm("ldr %[scratch], %[secret]; eor %[scratch], %[scratch], %[both];"
      "mul %[scratch], %[scratch], %[encoder]; str %[scratch], %[link]; mov %[scratch], 0"
      : [link] "=m"(header_of(block).link), [scratch] "=&r"(scratch)
      : [secret] "m"(g_keys.secret), [both] "r"(address_of(next) ^ address_of(block)),
        [encoder] "r"(g_keys.encoder));
}

// The block's own address if the word is no link.
inline std::uintptr_t decode_link(const void* block) {
  std::uintptr_t next = 0;
  std::uint64_t scratch = 0;
  asm("ldr %[next], %[link]; ldr %[scratch], %[secret]; mul %[next], %[next], %[decoder];"
      "eor %[next], %[next], %[scratch]; eor %[next], %[next], %[block];"
      "ldr %[scratch], %[impossible]; tst %[next], %[scratch]; csel %[next], %[next], %[block], eq"
      : [next] "=&r"(next), [scratch] "=&r"(scratch)
      : [link] "m"(header_of(block).link), [decoder] "r"(g_keys.decoder),
        [secret] "m"(g_keys.secret), [block] "r"(block), [impossible] "m"(g_keys.impossible_bits)
      : "cc");
  return next;
}

#endif

// A signal's frame may still catch one word on its way, so a block counts as free only by both.
inline bool has_whole_header(const void* block) {
  return is_marked_free(block) && decode_link(block) != address_of(block);
}

inline void wipe_header(void* block) { header_of(block) = {}; }

}  // namespace lfalloc::checks
