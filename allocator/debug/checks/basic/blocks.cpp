// The default library's checks, which need no memory and read no block.
#include "core/slabs/slab.hpp"
#include "debug/checks/diagnosis.hpp"

namespace lfalloc::checks {
namespace {

// An offset in a unit is a multiple of d if its product with ceil(2^32 / d) is below that factor.
// Where a medium slab starts is not known without its descriptor, but its blocks start on cache
// lines.
constexpr auto kStartFactors = [] {
  std::array<std::uint32_t, slabs::kClassCount> factors{};
  for (std::size_t size_class = 0; size_class < factors.size(); ++size_class) {
    const std::size_t bytes = slabs::block_bytes(size_class);
    const std::size_t step = size_class == 0               ? slabs::kAlignment
                             : slabs::is_small(size_class) ? bytes
                                                           : kCacheLine;
    factors[size_class] = static_cast<std::uint32_t>(UINT32_MAX / step + 1);
    if (bytes % step != 0) __builtin_trap();
  }
  return factors;
}();

[[gnu::always_inline]] inline bool may_start_block(const void* block, std::size_t size_class) {
  const auto offset = static_cast<std::uint32_t>(address_of(block) % pages::kUnitBytes);
  return offset * kStartFactors[size_class] < kStartFactors[size_class];
}

}  // namespace

void accept_free(void* block, std::size_t size_class) { free_passes_bin(block, size_class); }

void require_live(const void* block, std::size_t size_class) {
  if (!may_start_block(block, size_class)) report_target(Target::kInsideBlock, block, Call::kQuery);
}

void free_passes_bin(const void* block, std::size_t size_class) {
  if (!may_start_block(block, size_class)) report_target(Target::kInsideBlock, block, Call::kFree);
}

// An overwritten link is noticed only once it has been followed.
void hand_out_fetched(void* block, std::size_t size_class) {
  if (slabs::class_at(block) != size_class) [[unlikely]] {
    report_misuse(kLinkLeadsAway, block);
  }
}

}  // namespace lfalloc::checks
