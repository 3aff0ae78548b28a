#include "api/reserve.hpp"

#include <elf.h>

#include "core/cache/records.hpp"
#include "core/heap/upkeep.hpp"
#include "core/pages/free_runs.hpp"
#include "core/pages/mapping.hpp"
#include "core/pages/regions.hpp"
#include "core/pages/reserve.hpp"
#include "core/pages/retention.hpp"
#include "core/pages/usage.hpp"
#include "core/slabs/learned_classes.hpp"
#include "libc/loader.hpp"

namespace lfalloc::api {
namespace {

template <class Object>
void prefault_object(Object& object) {
  pages::prefault(reinterpret_cast<std::byte*>(&object), sizeof object);
}

// The library's own code and variables, some of which only a later epoch uses. A program that links
// it statically shares its segments, so only what lies near `ours` is warmed, and never written.
void warm_segment_near(const void* ours, bool may_populate) {
  constexpr std::size_t kReach = 512 * kKiB;
  const std::size_t page = os::page_size();
  std::uintptr_t protected_end = 0;
  for (const Elf64_Phdr& segment : libc::own_segments()) {
    if (segment.p_type == PT_GNU_RELRO) protected_end = libc::start_of(segment) + segment.p_memsz;
  }
  for (const Elf64_Phdr& segment : libc::own_segments()) {
    const std::uintptr_t start = libc::start_of(segment);
    if (segment.p_type != PT_LOAD || address_of(ours) - start >= segment.p_memsz) continue;
    const std::uintptr_t end = std::min(start + segment.p_memsz, address_of(ours) + kReach);
    std::uintptr_t at = std::max(start, excess(address_of(ours), kReach));
    if ((segment.p_flags & PF_W) != 0) {
      at = std::max(at, protected_end) / page * page;
      if (may_populate) os::populate(std::bit_cast<std::byte*>(at), excess(end, at));
    } else if ((segment.p_flags & PF_R) != 0) {
      for (at -= at % page; at < end; at += page) read_racing_word(std::bit_cast<void*>(at));
    }
  }
}

// Writing to a unit that is in use could hit a guard page, so there only the kernel may try.
bool warm_unit(pages::Run unit) {
  const pages::Claim claim = pages::take_run(unit, pages::Want::kAny, pages::Fill::kAnything);
  if (!claim) return os::populate(unit.start, unit.bytes());
  const pages::Totals totals = pages::g_usage.totals();
  const bool fits = claim.dirty_units != 0 || totals.used + totals.dirty < pages::limit_units();
  if (fits) {
    pages::prefault(unit.start, unit.bytes());
    pages::g_usage.note_released(0, 1 - claim.dirty_units);
  }
  pages::put_run(unit, fits ? pages::Contents::kDirty : pages::Contents::kClean);
  return fits;
}

}  // namespace

bool reserve(std::size_t bytes) {
  // An absurd reserve is refused, not touched.
  if (bytes > PTRDIFF_MAX || !pages::kernel_grants(bytes)) return false;
  const pages::Run region = pages::map_region(pages::units_for(bytes), pages::kChunkBytes);
  if (region.start == nullptr) return false;
  if (options().huge_pages.load(kRelaxed) != HugePages::kOff) {
    os::allow_huge_pages(region.start, region.bytes(), true);
  }
  pages::prefault(region.start, region.bytes());
  pages::g_reserve_start.store(region.start, kRelaxed);
  pages::g_reserve_units.store(region.units, kRelaxed);
  pages::g_usage.note_released(0, region.units);
  pages::put_run(region, pages::Contents::kDirty);
  return true;
}

void warm_up_records(bool may_populate) {
  warm_segment_near(std::bit_cast<const void*>(&heap::see_to_upkeep), may_populate);
  warm_segment_near(&slabs::kShapes, may_populate);
  warm_segment_near(&pages::g_retention, may_populate);
  warm_segment_near(&slabs::g_class_map, may_populate);
  // Where the kernel cannot be asked, at least the larger tables.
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

bool warm_reserve() {
  const pages::Run region = pages::reserved_run();
  if (!pages::g_reserve_has_holes.load(kRelaxed) && os::populate(region.start, region.bytes()))
    return true;
  bool complete = true;
  for (std::size_t unit = 0; unit < region.units; ++unit) {
    complete &= warm_unit(region.after(unit).first(1));
  }
  return complete;
}

}  // namespace lfalloc::api
