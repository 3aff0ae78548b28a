// The last look for writes to freed memory, outside other threads' caches.
#include "cache/gate.hpp"
#include "checks/checked/free_units.hpp"
#include "checks/checked/poison.hpp"
#include "checks/checked/slab_blocks.hpp"

namespace lfalloc::checks {
namespace {

[[gnu::destructor(101)]] void check_freed_memory() {
  if (!poison::enabled()) return;
  cache::flush_own_cache();
  check_stacked_blocks();
  check_free_units();
}

}  // namespace
}  // namespace lfalloc::checks
