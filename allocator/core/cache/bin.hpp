// A thread's private list of free blocks of one class.
#pragma once

#include "core/slabs/class_map.hpp"
#include "core/slabs/link.hpp"

namespace lfalloc::cache {

// The meter holds two numbers, so that one add keeps both: the list's length in its low bits, and
// above them the credit for pushes. A push costs a little more credit than a pop earns, so even a
// loop that never fills or empties the bin reaches the slow path now and then. That is the clock by
// which a quiet program notices that retained memory has gone unused.
struct Bin {
  static constexpr unsigned kLengthBits = 16;
  static constexpr std::int64_t kCreditPerPop = 31;
  static constexpr std::int64_t kPop = (kCreditPerPop << kLengthBits) - 1;
  static constexpr std::int64_t kPush = ((kCreditPerPop + 1) << kLengthBits) - 1;

  std::int64_t meter;
  void* top;

  static size_t length_in(std::int64_t meter) {
    return static_cast<size_t>(meter) & bit_run(0, kLengthBits);
  }
  [[nodiscard]] size_t length() const { return length_in(meter); }

  // Allows at most `pushes` more pushes than pops, and about `calls` pairs of them.
  void set_meter(size_t length, size_t pushes, size_t calls) {
    const size_t credit = std::min((pushes + 1) * kCreditPerPop - 1, calls + kCreditPerPop);
    meter = static_cast<std::int64_t>(credit << kLengthBits | length);
  }

  // The bin is not empty. As in a push, the list is never longer than the meter says.
  void* pop() {
    void* block = top;
    top = slabs::next_of(block);
    std::atomic_signal_fence(kSeqCst);
    meter += kPop;
    return block;
  }

  // False if the credit has run out. refund_push() must follow then.
  bool pay_for_push() {
#ifdef __x86_64__
    // Written out, because GCC spends an instruction on the address otherwise.
    bool paid = false;
    asm("subq %2, %0" : "+m"(meter), "=@ccns"(paid) : "i"(kPush));
    return paid;
#else
    return (meter -= kPush) >= 0;
#endif
  }
  size_t refund_push() { return length_in(meter += kPush); }

  void link(void* block) {
    slabs::set_next(block, top);
    top = block;
  }
};
static_assert(sizeof(Bin) == slabs::ClassMap::kKeyStep * sizeof(void*));

}  // namespace lfalloc::cache
