// One ring of parked lists: its owner against thieves.
#include "concurrency/interleavings/machine.hpp"
#include "core/cache/ring.hpp"
#include "core/slabs/shapes.hpp"

namespace lfalloc::interleavings {
namespace {

using cache::List;
using model::check;

// Each list is a block of its own, and its number is its count. Whoever gets one holds it for good.
class Ring : Machine {
 public:
  void finish() {
    while (ring_.length() != 0) steal(2);
    check(holders(unit_at(0), pages::kUnitBytes) == parked_, "no list is lost");
  }

 protected:
  explicit Ring(std::size_t lists) {
    ring_.limit.store(policy::kRingLists);
    while (parked_ < lists && park()) {
    }
  }

  bool park() {
    if (!ring_.has_room()) return false;
    const std::size_t number = ++parked_;
    note_write(block(number), {});
    ring_.park(slots_, {block(number), number});
    return true;
  }
  void unpark() { receive(ring_.take(slots_, true)); }
  void steal(std::size_t lists) {
    for (; lists != 0; --lists) receive(ring_.take(slots_, false));
  }

  static constexpr std::size_t kFull = SIZE_MAX;

 private:
  static void* block(std::size_t number) { return unit_at(0) + number * slabs::kAlignment; }
  static void receive(List list) {
    if (list.count == 0) return;
    check(list.first == block(list.count), "a list comes back as it was parked");
    hold(list.first, slabs::kAlignment);
  }

  cache::Ring ring_{};
  cache::Ring::Slots slots_{};
  std::size_t parked_ = 0;
};

constexpr model::Search kSearch{.preemptions = 3, .random_runs = 2000};

// Both want the last list, and the owner then parks another at the same position.
struct LastList : Ring {
  LastList() : Ring(1) {}
  void thread(unsigned index) {
    if (index == 1) return steal(2);
    unpark();
    check(park(), "there is room");
    check(park(), "there is room");
    unpark();
  }
};
const model::Explore<LastList> last_list("last_list", kSearch);

// The owner of a full ring gives up its oldest list, as in a sweep, and parks into the slots that a
// thief may have read.
struct WrapAround : Ring {
  WrapAround() : Ring(kFull) {}
  void thread(unsigned index) {
    if (index == 1) return steal(2);
    park();
    steal(1);
    park();
    park();
  }
};
const model::Explore<WrapAround> wrap_around("wrap_around", kSearch);

struct TwoThieves : Ring {
  TwoThieves() : Ring(2) {}
  void thread(unsigned index) {
    if (index != 0) return steal(index);
    check(park(), "there is room");
    unpark();
  }
};
const model::Explore<TwoThieves> two_thieves("two_thieves", {.threads = 3, .random_runs = 2000});

}  // namespace
}  // namespace lfalloc::interleavings
