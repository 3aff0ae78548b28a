// The calls behind lfalloc::PoolResource.
#include <lfalloc/detail/pool_calls.hpp>

#include "api/pool/pool.hpp"

namespace {

lfalloc::pool::Pool& pool_in(lfalloc_detail_pool* storage) {
  using lfalloc::pool::Pool;
  static_assert(sizeof(Pool) <= sizeof *storage && alignof(Pool) <= alignof(lfalloc_detail_pool));
  return *reinterpret_cast<Pool*>(storage);
}

}  // namespace

// Flattening takes a sixth off the time of a list node. The slow paths are marked noinline.
[[gnu::flatten]] void* lfalloc_detail_pool_allocate(lfalloc_detail_pool* pool, std::size_t bytes,
                                                    std::size_t alignment,
                                                    const lfalloc_detail_upstream* upstream) {
  return pool_in(pool).allocate(bytes, alignment, upstream);
}

[[gnu::flatten]] void lfalloc_detail_pool_deallocate(
    lfalloc_detail_pool* pool, void* block, std::size_t bytes,
    const lfalloc_detail_upstream* upstream) noexcept {
  pool_in(pool).deallocate(block, bytes, upstream);
}

void lfalloc_detail_pool_reset(lfalloc_detail_pool* pool, void* buffer, std::size_t bytes,
                               const lfalloc_detail_upstream* upstream) noexcept {
  pool_in(pool).reset({static_cast<std::byte*>(buffer), bytes}, upstream);
}
