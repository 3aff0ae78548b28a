#include "heap/upkeep.hpp"

#include <cerrno>

#include "heap/thread_state.hpp"
#include "pages/purge.hpp"
#include "pages/regions.hpp"
#include "pages/retention.hpp"
#include "platform/options.hpp"
#include "slabs/supply.hpp"

namespace lfalloc::heap {
namespace {

bool has_reserve() { return options().reserve.load(kRelaxed) != 0; }

void gather_free_blocks() {
  ThreadCache& cache = *t_thread.cache;
  if (cache.try_enter()) {
    cache.flush();
    cache.leave();
  }
  slabs::share_current_slabs();
}

}  // namespace

[[gnu::noinline]] void purge_if_due() {
  if (has_reserve()) return;
  const std::size_t units = pages::units_due_for_purge();
  if (units == 0) return;
  slabs::release_empty_current_slabs();
  pages::purge(units);
}

std::size_t trim() {
  if (has_reserve()) return 0;
  gather_free_blocks();
  const std::size_t units = pages::purge(SIZE_MAX);
  pages::g_retention.forget();
  return units * pages::kUnitBytes;
}

void set_trim_threshold(std::size_t bytes) {
  pages::g_retention.set_floor(bytes / pages::kUnitBytes);
}

[[gnu::noinline]] void reclaim(Reclaim what, std::size_t wanted_bytes) {
  if (what == Reclaim::kSlabs) {
    gather_free_blocks();
  } else if (!has_reserve() && pages::unmapping_could_help(wanted_bytes)) {
    pages::unmap_free_units();
  }
}

void* out_of_memory() {
  errno = ENOMEM;
  return nullptr;
}

}  // namespace lfalloc::heap
