#include "core/slabs/heap_record.hpp"

#include "core/slabs/gaps.hpp"
#include "core/slabs/supply.hpp"
#include "debug/hooks.hpp"

namespace lfalloc {

bool HeapRecord::try_charge(size_t bytes) {
  return update(account,
                [bytes](detail::Tagged& now) {
                  return bytes <= excess(now.tag, std::exchange(now.value, now.value + bytes));
                })
      .has_value();
}

void HeapRecord::discharge(size_t bytes) {
  if (bytes != 0) update(account, [bytes](auto& now) { return now.value -= bytes, true; });
}

void HeapRecord::note_peak() { raise_to(peak, used()); }

Member* HeapRecord::enlist() {
  if (detail::StackLink* vacant = shelves->front().pop()) return static_cast<Member*>(vacant);
  Member* member = g_members.take();
  if (member == nullptr) return nullptr;
  member->heap = this;
  member->is_shelved.store(true, kRelaxed);
  update(member->pins, [this](detail::Tagged& now) { return now = {life.load().value, 0}, true; });
  push_for_good(members, member, member->next);
  return member;
}

// A record whose generations have run out is not used again, so no handle ever comes back.
void HeapRecord::let_go() {
  if (holds.fetch_sub(1, kSeqCst) != 1) return;
  for (Member* member = members.exchange(nullptr, kRelaxed); member != nullptr;)
    g_members.give_back(*std::exchange(member, member->next));
  checks::accept_free(shelves, slabs::class_at(shelves));
  slabs::push_list(shelves, 1, slabs::class_at(shelves));
  if (generation != UINT32_MAX) g_heaps.give_back(*this);
}

void Member::shelve() {
  if (!is_shelved.exchange(true, kSeqCst)) (*heap->shelves)[size_class.load(kSeqCst)].push(*this);
}

void Member::unshelve() {
  is_shelved.store(false, kSeqCst);
  if (size_class.load(kSeqCst) == 0 || slabs::count_spare(slabs::Slab(*this).stack().state()) != 0)
    shelve();
}

void Member::leave() {
  const size_t charged = bytes.load(kRelaxed);
  block.store(nullptr, kRelaxed);
  heap->shelves->front().push(*this);
  heap->discharge(charged);
}

bool Member::try_pin(HeapHandle wanted) {
  return wanted != 0 &&
         update(pins, [wanted](detail::Tagged& now) { return ++now.tag, now.value == wanted; });
}

void Member::unpin() {
  const detail::Tagged before = *update(pins, [](detail::Tagged& now) { return --now.tag, true; });
  if (before.value == 0 && before.tag == 1) close();
}

// A call that never finished, as in the child of a fork, may have left the slab half opened, half
// released or pinned. It is then lost, or is another's by now.
void Member::close() {
  if (const slabs::SizeClass own_class = size_class.exchange(0, kRelaxed)) {
    const slabs::Slab own(*this);
    if (const std::optional<slabs::SlabState> state = own.stack().retire(true)) {
      debug::end_samples(own.base(), own_class);
      checks::slab_dropped(own.base(), own_class, state->fresh);
      slabs::release_slab(own, own_class, state->fresh);
    }
  }
  heap->let_go();
}

}  // namespace lfalloc
