// The last look for writes to freed memory, outside other threads' caches.
#include "core/cache/gate.hpp"
#include "debug/checks/checked/free_units.hpp"
#include "debug/checks/checked/poison.hpp"
#include "debug/checks/checked/slab_blocks.hpp"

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
