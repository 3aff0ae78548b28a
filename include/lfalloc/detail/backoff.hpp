// A pause after a lost CAS. Not part of the stable interface.
#pragma once

namespace lfalloc::detail {

// The pause has a fixed length and reads no shared state, so it waits for nobody. It lets the
// winner keep the cache line for its next few operations.
template <unsigned kFirstPauses, unsigned kMostPauses>
class BasicBackoff {
 public:
  void pause() noexcept {
    for (unsigned i = 0; i < pauses_; ++i) {
#if defined(__x86_64__)
      __builtin_ia32_pause();
#else
      asm volatile("isb");
#endif
    }
    if (pauses_ < kMostPauses) pauses_ *= 2;
  }

 private:
  unsigned pauses_ = kFirstPauses;
};

// In bench/containers these lengths have most of the gain. Longer pauses win a little more only by
// leaving one thread to run alone, and with work between the calls no length is clearly best.
using Backoff = BasicBackoff<4, 64>;

}  // namespace lfalloc::detail
