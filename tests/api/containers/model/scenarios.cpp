// The real container headers, under every schedule up to a bound and then under random ones.
#include <lfalloc/bounded_stack.hpp>
#include <lfalloc/intrusive_stack.hpp>
#include <lfalloc/queue.hpp>
#include <lfalloc/stack.hpp>

#include "api/containers/model/history.hpp"
#include "support/model/model.hpp"

void* lfalloc_malloc(size_t size) noexcept { return lfalloc::model::allocate(size, 16); }
void* lfalloc_aligned_alloc(size_t alignment, size_t size) noexcept {
  return lfalloc::model::allocate(size, alignment);
}
void lfalloc_free(void* block) noexcept { lfalloc::model::release(block); }

namespace lfalloc::testing {
namespace {

// Declares its accesses to the model. It is so large that every pop scans the hazards.
struct Element {
  explicit Element(unsigned number) : value(number) { model::writes(this); }
  Element(Element&& other) noexcept {
    step();
    model::writes(&other);
    value = other.value;
  }

  // Lets the other threads run between a pop's CAS and its use of the element.
  static void step() { static_cast<void>(unrelated.load(std::memory_order_relaxed)); }
  static inline detail::Atomic<int> unrelated;

  unsigned value;
  std::byte padding[4096];
};

struct BoundedToTwo : BoundedStack<Element> {
  BoundedToTwo() : BoundedStack(2) {}
};

// Gives the intrusive stack the others' interface. A push takes a node that a pop has just left.
class Recycling {
 public:
  void emplace(unsigned value) {
    Node* node = spare_[model::this_thread()];
    spare_[model::this_thread()] = nullptr;
    if (node == nullptr) node = &nodes_[used_++];
    model::writes(&node->value);
    node->value = value;
    stack_.push(*node);
  }
  const auto* pop() {
    Node* node = stack_.pop();
    if (node != nullptr) model::reads(&node->value);
    if (spare_[model::this_thread()] == nullptr) spare_[model::this_thread()] = node;
    return node;
  }

 private:
  struct Node : IntrusiveStackHook {
    unsigned value = 0;
  };

  IntrusiveStack<Node> stack_;
  Node nodes_[8];
  Node* spare_[4] = {};
  unsigned used_ = 0;
};

// A script is one word of calls for the set-up and one for each thread: + pushes and - pops.
struct Script {
  const char* before;
  const char* threads[3];
};

template <class Container, Order kOrder, const Script& kScript>
class Scripted {
 public:
  Scripted() { run(kScript.before); }
  void thread(unsigned index) { run(kScript.threads[index]); }
  void finish() {
    while (pop()) continue;
    model::check(history_.linearizable(kOrder), "the calls are linearizable, and nothing is left");
  }

 private:
  void run(const char* calls) {
    for (; *calls != '\0'; ++calls) *calls == '+' ? push() : static_cast<void>(pop());
  }
  void push() {
    history_.record(true, [&] {
      const unsigned value = ++pushed_;
      if constexpr (std::is_void_v<decltype(container_.emplace(value))>) {
        container_.emplace(value);
        return value;
      } else {
        return container_.emplace(value) ? value : History::kNothing;
      }
    });
  }
  bool pop() {
    unsigned value = History::kNothing;
    history_.record(false, [&] {
      if (const auto element = container_.pop()) value = element->value;
      return value;
    });
    return value != History::kNothing;
  }

  Container container_;
  History history_;
  unsigned pushed_ = 0;
};

// The classic ABA schedule: one pop stalls while the top two nodes leave and the first comes back.
constexpr Script kAba{"++", {"-", "--+"}};
constexpr Script kReuse{"++", {"-", "-+--+"}};
constexpr Script kPairs{"", {"+-", "+-"}};
// The set-up makes the queue's head a node that can be freed.
constexpr Script kDrain{"+-+++", {"--", "--"}};
constexpr Script kChase{"+-", {"++", "+--"}};
constexpr Script kThree{"+", {"-", "+-", "-+"}};
// A push with an outdated hazard finds a tail that lags while the pops reach it.
constexpr Script kLaggingTail{"", {"+", "++", "--"}};

template <class Container, const Script& kScript>
using Lifo = model::Explore<Scripted<Container, Order::kLastInFirstOut, kScript>>;
template <const Script& kScript>
using Fifo = model::Explore<Scripted<Queue<Element>, Order::kFirstInFirstOut, kScript>>;

constexpr model::Search kTwoThreads{.threads = 2, .preemptions = 3, .random_runs = 5000};
constexpr model::Search kThreeThreads{.threads = 3, .preemptions = 2, .random_runs = 5000};
constexpr model::Search kTwoLong{.threads = 2, .preemptions = 2, .random_runs = 5000};
constexpr model::Search kThreeLong{.threads = 3, .preemptions = 1, .random_runs = 10'000};
constexpr model::Search kDeep{.threads = 3, .preemptions = 1, .random_runs = 200'000};

const Lifo<Recycling, kAba> intrusive_aba("intrusive_aba", kTwoThreads);
const Lifo<Recycling, kThree> intrusive_three("intrusive_three", kThreeThreads);
const Lifo<BoundedToTwo, kReuse> bounded_reuse("bounded_reuse", kTwoThreads);
const Lifo<BoundedToTwo, kThree> bounded_three("bounded_three", kThreeThreads);
const Lifo<Stack<Element>, kPairs> stack_pairs("stack_pairs", kTwoThreads);
const Lifo<Stack<Element>, kDrain> stack_drain("stack_drain", kTwoThreads);
const Lifo<Stack<Element>, kThree> stack_three("stack_three", kThreeThreads);
const Fifo<kPairs> queue_pairs("queue_pairs", kTwoLong);
const Fifo<kDrain> queue_drain("queue_drain", kTwoLong);
const Fifo<kChase> queue_chase("queue_chase", kTwoLong);
const Fifo<kThree> queue_three("queue_three", kThreeLong);
const Fifo<kLaggingTail> queue_lagging_tail("queue_lagging_tail", kDeep);

}  // namespace
}  // namespace lfalloc::testing
