// One ring of parked lists: its owner against thieves.
#include "cache/parking.hpp"
#include "concurrency/interleavings/machine.hpp"

namespace lfalloc::interleavings {
namespace {

using cache::List;
using model::check;

// Each list is a block of its own, and its number is its count. Whoever gets one holds it for good.
class Ring : Machine {
 public:
  void finish() {
    while (parking_.length(kKind) != 0) steal(2);
    check(holders(unit_at(0), pages::kUnitBytes) == parked_, "no list is lost");
    check(parking_.length(kKind - 1) == 0 && parking_.length(kKind + 1) == 0, "rings are apart");
  }

 protected:
  explicit Ring(std::size_t lists) {
    check(widen(), "a new ring gets slots");
    while (parked_ < lists && park()) {
    }
  }

  bool park() {
    const std::size_t number = parked_ + 1;
    note_write(block(number), {});
    const bool parked = parking_.park(kKind, {block(number), number}, SIZE_MAX);
    parked_ += parked;
    return parked;
  }
  bool widen() { return parking_.widen(kKind); }
  void unpark() {
    const List list = parking_.try_unpark(kKind).list;
    if (list.first != nullptr) receive(list);
  }
  void steal(std::size_t most) {
    std::array<List, 2> lists;
    const std::size_t count = parking_.steal(kKind, std::span(lists).first(most));
    for (std::size_t index = 0; index < count; ++index) receive(lists.at(index));
  }

  static constexpr std::size_t kFull = SIZE_MAX;

 private:
  static constexpr cache::Kind kKind = 2;

  static void* block(std::size_t number) { return unit_at(0) + number * slabs::kAlignment; }
  static void receive(List list) {
    check(list.count != 0 && list.first == block(list.count), "a list comes back as it was parked");
    hold(list.first, slabs::kAlignment);
  }

  cache::Parking parking_{};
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

// A full ring that has wrapped around moves to more slots, while a thief takes from either.
struct Widen : Ring {
  Widen() : Ring(kFull) {
    steal(2);
    check(park() && park() && !park(), "the ring is full again");
  }
  void thread(unsigned index) {
    if (index == 1) return steal(2);
    widen();
    check(park(), "a ring that was widened or robbed has room");
    park();
    unpark();
  }
};
const model::Explore<Widen> widen("widen", kSearch);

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
