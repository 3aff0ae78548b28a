#include "heap/upkeep.hpp"

#include <cerrno>

#include "cache/donors.hpp"
#include "cache/records.hpp"
#include "heap/guarding.hpp"
#include "heap/observer.hpp"
#include "heap/thread_state.hpp"
#include "pages/chunk_set.hpp"
#include "pages/mapping.hpp"
#include "pages/purge.hpp"
#include "pages/regions.hpp"
#include "pages/reserve.hpp"
#include "pages/retention.hpp"
#include "pages/unmap.hpp"
#include "slabs/loose_slabs.hpp"
#include "slabs/supply.hpp"

namespace lfalloc::heap {
namespace {

// Other calls may take the room that was made for this one, but not for ever.
constexpr std::size_t kMostFailures = 32;

void gather_free_blocks() {
  if (guards() != nullptr) guards()->empty_quarantine();
  cache::flush_own_cache();
  cache::retire_orphans();
  cache::reclaim_all_blocks();
  slabs::share_current_slabs();
}

void purge_gaps_if_due(std::uint64_t now, std::size_t used_units) {
  if (pages::has_reserve() || pages::g_retention.keeps_everything()) return;
  slabs::purge_gaps_if_due(now, used_units);
}

template <class Object>
void prefault_object(Object& object) {
  pages::prefault(reinterpret_cast<std::byte*>(&object), sizeof object);
}

}  // namespace

[[gnu::noinline]] void purge_if_due() {
  const std::uint64_t now = os::milliseconds();
  follow_profile_switch();
  if (guards() != nullptr) consider_guarding();
  cache::reclaim_idle_blocks(now);
  if (pages::has_reserve()) return;
  if (const std::size_t units = pages::units_due_for_purge(now)) {
    slabs::release_empty_current_slabs();
    pages::purge(units);
  }
  purge_gaps_if_due(now, pages::g_usage.estimate().used);
  pages::unmap_if_due(now);
}

[[gnu::noinline]] void reclaim_before_growth(std::size_t units) {
  const pages::Totals totals = pages::g_usage.estimate();
  // Many short runs are no use to a long claim, so plenty of dirty units prove little.
  if (totals.dirty >= units && totals.used + units <= pages::g_usage.peak_units.load(kRelaxed))
    return;
  const std::uint64_t now = os::milliseconds();
  cache::reclaim_idle_blocks(now, totals.used, units);
  purge_gaps_if_due(now, totals.used + units);
}

std::size_t trim() {
  gather_free_blocks();
  const std::size_t gap_bytes = slabs::purge_all_gaps();
  const std::size_t units = pages::purge(SIZE_MAX);
  pages::g_retention.forget();
  pages::unmap_on_trim(units != 0);
  return units * pages::kUnitBytes + gap_bytes;
}

void set_trim_threshold(std::size_t bytes) {
  pages::g_retention.set_floor(bytes / pages::kUnitBytes);
}

void warm_up_records() {
  prefault_object(slabs::g_class_map);
  prefault_object(slabs::g_learned_classes);
  prefault_object(pages::g_group_hints);
  prefault_object(cache::g_donors);
  for (cache::CacheRecord* record = cache::first_record(); record != nullptr;
       record = record->next_of_all) {
    prefault_object(*record);
  }
  pages::any_zone([](pages::Zone& zone) {
    prefault_object(zone);
    return false;
  });
}

// It gives up only when this step has found nothing, and nobody has mapped or unmapped anything
// since before the last try. Otherwise a handler or another thread may have been in the way.
[[gnu::noinline]] bool Shortage::relieve() {
  if (++failures_ == kMostFailures) return false;
  cache::g_parking_budget.note_shortage(os::milliseconds());
  const std::size_t used = pages::g_usage.totals().used;
  gather_free_blocks();
  const bool found_any = pages::g_usage.totals().used < used;
  if (failures_ > 1 && pages::unmapping_could_help(wanted_bytes_)) {
    pages::grow_sparingly();
    pages::unmap_free_units();
  }
  const std::size_t changes = pages::g_usage.mapping_changes.load(kRelaxed);
  return std::exchange(mapping_changes_, changes) != changes || found_any || failures_ <= 2;
}

void* out_of_memory() {
  errno = ENOMEM;
  return nullptr;
}

}  // namespace lfalloc::heap
