// One slab's tagged stack, on its own.
#include "concurrency/interleavings/machine.hpp"
#include "core/platform/os.hpp"
#include "core/slabs/slab_stack.hpp"

namespace lfalloc::interleavings {
namespace {

using model::check;
using slabs::SizeClass;
using slabs::WhenEmpty;

constexpr SizeClass kFirstClass = 1;
constexpr SizeClass kOtherClass = 3;

class OneSlab : Machine {
 public:
  // Every block is held, or comes off the stack exactly once.
  void finish() {
    if (size_class_ == 0) return check(stack().state().size_class == 0, "the slab is retired");
    while (pop(size_class_) != nullptr) {
    }
    check(holders(unit_at(0), pages::kUnitBytes) == capacity_, "no block is lost");
  }

 protected:
  slabs::SlabStack stack() { return {head_, unit_at(0)}; }
  [[nodiscard]] bool retired() const { return size_class_ == 0; }
  [[nodiscard]] void* block(std::size_t index) const {
    return unit_at(0) + index * slabs::block_bytes(size_class_);
  }

  // The caller holds the first `count` blocks.
  void open(SizeClass size_class, std::size_t capacity, std::size_t count) {
    size_class_ = size_class;
    capacity_ = capacity;
    hold_all(stack().open(size_class, capacity, count, true), size_class);
  }

  void* pop(SizeClass size_class) {
    const slabs::Taken taken = stack().pop(size_class);
    hold_all(taken, size_class);
    return taken.first;
  }

  // Takes what there is and pushes it back as one chain.
  void take_and_return() {
    const slabs::Taken taken = stack().take(kFirstClass, 2);
    if (!taken) return;
    const Blocks blocks = hold_all(taken, kFirstClass);
    for (std::size_t index = 0; index < taken.count; ++index) {
      let_go(blocks[index]);
      if (index != 0) slabs::set_next(blocks[index], blocks[index - 1]);
    }
    push_chain({blocks[taken.count - 1], blocks[0], taken.count}, WhenEmpty::kRetire);
  }

  void push(void* block, WhenEmpty when_empty = WhenEmpty::kRetire) {
    if (block != nullptr) push_chain({let_go(block), block, 1}, when_empty);
  }

  void retire() {
    if (stack().retire()) purge();
  }

  // Takes the free blocks as a purge of gaps does, and gives them all back.
  void tend() {
    const std::optional<slabs::SlabState> taken =
        stack().begin_tending(kFirstClass, capacity_, true);
    if (!taken) return;
    void* top = stack().top_of(*taken);
    const slabs::Chain chain{top, slabs::block_after(top, taken->stacked - 1), taken->stacked};
    if (stack().end_tending(chain, 0, WhenEmpty::kRetire)) purge();
  }

 private:
  using Blocks = std::array<void*, 8>;

  Blocks hold_all(slabs::Taken taken, SizeClass size_class) {
    check(!taken || size_class == size_class_, "a block is of the class that was asked for");
    const std::size_t bytes = slabs::block_bytes(size_class);
    Blocks blocks{};
    void* next = taken.first;
    for (std::size_t index = 0; index < taken.count; ++index) {
      void* current = blocks.at(index) = next;
      check(!taken.zeroed || reads_as_zero(current, bytes), "a block called zero is zero");
      next = taken.fresh ? static_cast<std::byte*>(current) + bytes : slabs::next_of(current);
      hold(current, bytes);
    }
    return blocks;
  }

  void push_chain(slabs::Chain chain, WhenEmpty when_empty) {
    if (stack().push(chain, when_empty).emptied && when_empty == WhenEmpty::kRetire) purge();
  }

  void purge() {
    check(!retired(), "a slab is retired by one thread only");
    check(!stack().is_pinned(), "a pinned slab is not retired");
    size_class_ = 0;
    os::discard(unit_at(0), pages::kUnitBytes);
  }

  detail::TaggedAtomic head_;
  SizeClass size_class_ = 0;
  std::size_t capacity_ = 0;
};

// A pop reads A and its link to B, and stalls. A and B are taken, and A comes back on top of a
// stack of the same height, so only the generation differs.
struct Aba : OneSlab {
  Aba() {
    open(kFirstClass, 5, 5);
    for (const std::size_t index : {2, 1, 0}) push(block(index));
  }
  void thread(unsigned index) {
    void* first = pop(kFirstClass);
    if (index == 0) return;
    pop(kFirstClass);
    push(block(3));
    push(first);
  }
};
const model::Explore<Aba> aba("aba", {.preemptions = 5});

// A pop stalls while its slab is retired, purged, used by another class and retired again, and then
// rebuilt by the same steps to the same head, but with another block below the top. The pin
// makes that safe even if the generation repeats: no link is read before it, and no retirement
// comes after it.
struct Reuse : OneSlab {
  Reuse() { build(1); }
  void build(std::size_t second) {
    open(kFirstClass, 3, 3);
    push(block(second));
    push(block(0));
  }
  void thread(unsigned index) {
    if (index == 0) return static_cast<void>(pop(kFirstClass));
    push(block(2));
    if (!retired()) return;
    open(kOtherClass, 3, 2);
    push(block(0));
    push(block(1));
    build(2);
  }
};
const model::Explore<Reuse> reuse("reuse", {.preemptions = 4});

// The last block comes back and makes all blocks fresh again, unless a pop has pinned the slab.
struct Rewind : OneSlab {
  Rewind() {
    open(kFirstClass, 3, 3);
    for (const std::size_t index : {0, 1}) push(block(index));
  }
  void thread(unsigned index) {
    if (index == 0) return push(pop(kFirstClass), WhenEmpty::kRewind);
    push(block(2), WhenEmpty::kRewind);
    void* first = pop(kFirstClass);
    pop(kFirstClass);
    push(first, WhenEmpty::kRewind);
  }
};
const model::Explore<Rewind> rewind("rewind", {.preemptions = 4});

// A tender finds that it has every block, while a pop that has pinned the slab is stalled.
struct Tending : OneSlab {
  Tending() {
    open(kFirstClass, 3, 3);
    for (const std::size_t index : {0, 1, 2}) push(block(index), WhenEmpty::kKeep);
  }
  void thread(unsigned index) {
    if (index == 0) pop(kFirstClass);
    if (index == 1) tend();
  }
};
const model::Explore<Tending> tending("tending", {.preemptions = 4});

// Single blocks and whole chains, from the stack and from the fresh part.
struct Chains : OneSlab {
  Chains() {
    open(kFirstClass, 6, 3);
    push(block(0));
  }
  void thread(unsigned index) {
    if (index == 0) take_and_return();
    if (index == 1) push(pop(kFirstClass));
    if (index == 2) push(block(1));
  }
};
const model::Explore<Chains> chains("chains", {.threads = 3, .preemptions = 3});

// The last block comes back while one thread sweeps for empty slabs and another allocates.
struct LastBlock : OneSlab {
  LastBlock() { open(kFirstClass, 2, 1); }
  void thread(unsigned index) {
    if (index == 0) push(block(0), WhenEmpty::kKeep);
    if (index == 2) return push(pop(kFirstClass));
    retire();
  }
  void finish() {
    check(retired(), "an empty slab is retired");
    OneSlab::finish();
  }
};
const model::Explore<LastBlock> last_block("last_block", {.threads = 3, .preemptions = 3});

}  // namespace
}  // namespace lfalloc::interleavings
