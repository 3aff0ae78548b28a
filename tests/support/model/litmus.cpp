// Small programs whose outcome under the C++ memory model is known.
#include <lfalloc/detail/atomic.hpp>
#include <lfalloc/detail/tagged_atomic.hpp>

#include "support/model/model.hpp"

namespace lfalloc::model {
namespace {

using detail::Atomic;
constexpr auto kRelaxed = std::memory_order_relaxed;
constexpr auto kAcquire = std::memory_order_acquire;
constexpr auto kRelease = std::memory_order_release;
constexpr auto kSeqCst = std::memory_order_seq_cst;
constexpr Search kSmall{.random_runs = 1000};

template <std::memory_order kPublish>
struct Handover {
  void thread(unsigned index) {
    if (index == 0) {
      writes(&data);
      ready.store(true, kPublish);
    } else if (ready.load(kAcquire)) {
      reads(&data);
    }
  }
  void finish() {}

  int data = 0;
  Atomic<bool> ready;
};
const Explore<Handover<kRelease>> handover("handover", kSmall);
const Explore<Handover<kRelaxed>> handover_relaxed("handover_relaxed", kSmall);

template <std::memory_order kStore, std::memory_order kLoad>
struct StoreBuffer {
  void thread(unsigned index) {
    flags[index].store(true, kStore);
    saw_other[index] = flags[1 - index].load(kLoad);
  }
  void finish() { check(saw_other[0] || saw_other[1], "one thread sees the other"); }

  Atomic<bool> flags[2];
  bool saw_other[2] = {};
};
const Explore<StoreBuffer<kSeqCst, kSeqCst>> strong("store_buffer_seq_cst", kSmall);
const Explore<StoreBuffer<kRelease, kAcquire>> weak("store_buffer_acquire", {.random_runs = 0});

struct TornRead {
  void thread(unsigned index) {
    detail::Tagged seen = pair.load();
    check(seen.value == seen.tag, "the words belong together");
    if (index == 0) pair.compare_exchange(seen, {1, 1});
  }
  void finish() {}

  detail::TaggedAtomic pair;
};
const Explore<TornRead> torn_read("torn_read", kSmall);

struct Overwritten {
  void thread(unsigned /*index*/) { count.fetch_sub(1, kRelaxed); }
  void finish() {
    check(count.load(kRelaxed) == 255, "arithmetic wraps at the atomic's own width");
    __builtin_memset(static_cast<void*>(&count), 0, sizeof count);
    check(count.load(kRelaxed) == 0, "a plain write is seen");
  }

  Atomic<unsigned char> count{1};
};
const Explore<Overwritten> overwritten("overwritten", kSmall);

template <bool kFrees>
struct Lifetime {
  void thread(unsigned index) {
    if (index == 0) reads(block);
    if (index == 1 && kFrees) model::release(block);
  }
  void finish() {}

  void* block = allocate(8, 8);
};
const Explore<Lifetime<true>> use_after_release("use_after_release", kSmall);
const Explore<Lifetime<false>> leak("leak", kSmall);

}  // namespace
}  // namespace lfalloc::model
