// Two 64-bit words changed together by one inline 16-byte CAS. Not part of the stable interface.
#pragma once

#include <cstdint>

#if defined(__SANITIZE_THREAD__)
#define LFALLOC_DETAIL_TSAN 1
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define LFALLOC_DETAIL_TSAN 1
#endif
#endif

namespace lfalloc::detail {

struct Tagged {
  std::uint64_t value;
  std::uint64_t tag;
};

// GCC sends a 16-byte std::atomic to libatomic, which may lock, so the instruction is written out.
// Every operation is sequentially consistent: neither processor has a cheaper 16-byte CAS.
class alignas(16) TaggedAtomic {
 public:
  // Each word is one that was stored, but the value may be newer than the tag. A CAS that then
  // succeeds shows that they belong together.
  [[nodiscard]] Tagged load() const noexcept {
#ifdef LFALLOC_DETAIL_TSAN
    return __builtin_bit_cast(Tagged, __sync_val_compare_and_swap(wide(), 0, 0));
#else
    const std::uint64_t tag = __atomic_load_n(&words_.tag, __ATOMIC_SEQ_CST);
    return {__atomic_load_n(&words_.value, __ATOMIC_SEQ_CST), tag};
#endif
  }

  // Fails only if the words differ from `expected`, which then gets what load() would return.
  bool compare_exchange(Tagged& expected, Tagged desired) noexcept {
#if defined(LFALLOC_DETAIL_TSAN)
    const auto wanted = __builtin_bit_cast(Wide, expected);
    const Wide seen =
        __sync_val_compare_and_swap(wide(), wanted, __builtin_bit_cast(Wide, desired));
    expected = __builtin_bit_cast(Tagged, seen);
    return seen == wanted;
#elif defined(__x86_64__)
    bool swapped = false;
    asm volatile("lock cmpxchg16b %1"
                 : "=@ccz"(swapped), "+m"(words_), "+a"(expected.value), "+d"(expected.tag)
                 : "b"(desired.value), "c"(desired.tag)
                 : "memory");
    return swapped;
#elif defined(__aarch64__)
    // ARMv8.0 has no CASP. The exclusive store fails after a write by another core or an interrupt.
    Tagged seen{};
    std::uint32_t lost = 0;
    asm volatile(
        "1: ldaxp %0, %1, %3\n"
        "   cmp %0, %4\n"
        "   ccmp %1, %5, #0, eq\n"
        "   b.ne 2f\n"
        "   stlxp %w2, %6, %7, %3\n"
        "   cbnz %w2, 1b\n"
        "2:"
        : "=&r"(seen.value), "=&r"(seen.tag), "=&r"(lost), "+Q"(words_)
        : "r"(expected.value), "r"(expected.tag), "r"(desired.value), "r"(desired.tag)
        : "cc", "memory");
    const bool swapped = seen.value == expected.value && seen.tag == expected.tag;
    // Without its store the pair is not read as one, nor in load()'s order.
    if (!swapped) expected = load();
    return swapped;
#else
#error "lfalloc needs the 16-byte compare-and-swap of x86-64 or AArch64"
#endif
  }

 private:
#ifdef LFALLOC_DETAIL_TSAN
  // ThreadSanitizer does not see into assembly, and has 16-byte atomics of its own.
  __extension__ using Wide [[gnu::may_alias]] = unsigned __int128;
  Wide* wide() const noexcept { return reinterpret_cast<Wide*>(const_cast<Tagged*>(&words_)); }
#endif

  Tagged words_{};
};

}  // namespace lfalloc::detail
