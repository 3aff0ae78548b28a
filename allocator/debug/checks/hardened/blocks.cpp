// The pointers that the inline tests could not vouch for.
#include "core/slabs/gaps.hpp"
#include "debug/checks/diagnosis.hpp"

namespace lfalloc::checks {

static_assert(BlockMap::kKeyStep == slabs::ClassMap::kKeyStep);

constexpr StartFactors kStartFactors = [] {
  StartFactors factors{};
  for (std::size_t size_class = 1; size_class < slabs::kClassCount; ++size_class) {
    const std::size_t bytes = slabs::block_bytes(size_class);
    factors[size_class] = UINT64_MAX / bytes + (std::has_single_bit(bytes) ? 2 : 1);
  }
  return factors;
}();

namespace {

// A live block has been carved and has all its pages, and its journey to the caller orders both.
// So whatever else happens to the slab, this is right about a live block.
[[gnu::noinline]] void examine(const void* block, std::size_t size_class, Call call) {
  const slabs::Slab slab = slabs::Slab::of_block(const_cast<void*>(block), size_class);
  const slabs::SlabState state = slab.stack().state();
  const slabs::Shape shape = slabs::kShapes[size_class];
  const std::byte* first = slabs::first_block(slab.base(), size_class);
  const std::size_t offset = address_of(block) - address_of(first);
  const std::size_t carved_bytes = (std::size_t{shape.capacity} - state.fresh) * shape.block_bytes;
  if (offset >= carved_bytes) report_target(Target::kNeverAllocated, block, call);
  if (offset * kStartFactors[size_class] > UINT32_MAX) {
    report_target(Target::kInsideBlock, block, call);
  }
  // A tender may be purging pages, and then the head does not count their blocks yet.
  const auto has_all_pages = [&] {
    return !slab.stack().is_pinned() && slab.stack().state().capacity == shape.capacity;
  };
  const bool is_whole = has_all_pages();
  if ((!is_whole && slabs::is_dormant(slab, size_class, block)) || has_whole_header(block)) {
    report_target(Target::kFreedBlock, block, call);
  }
  // The inline tests never see a block of the program's own heaps.
  if (slab.member() != nullptr) return;
  // A tender that begins meanwhile either sees the new entry or is seen.
  if (is_whole) g_block_map.renew(block, first, size_class, carved_bytes);
  if (!is_whole || !has_all_pages()) g_block_map.forget(block);
}

void require(const void* block, std::size_t size_class, Call call) {
  const std::size_t key = size_class * BlockMap::kKeyStep;
  if (slabs::g_class_map.key_at(block) != key || !looks_live(block, key))
    examine(block, size_class, call);
}

}  // namespace

void accept_free(void* block, std::size_t size_class) {
  require(block, size_class, Call::kFree);
  mark_free(block);
  // The push that retires a slab links nothing.
  store_link(block, nullptr);
}

void require_live(const void* block, std::size_t size_class) {
  require(block, size_class, Call::kQuery);
}

}  // namespace lfalloc::checks
