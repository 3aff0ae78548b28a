#include "core/pages/zone.hpp"

#include "core/pages/mapping.hpp"

namespace lfalloc::pages {

Zone* map_spare_zone() { return reinterpret_cast<Zone*>(map_bookkeeping(sizeof(Zone))); }

void unmap_spare_zone(Zone* spare) {
  unmap_bookkeeping(reinterpret_cast<std::byte*>(spare), sizeof(Zone));
}

void ensure_zone(std::byte* address, Zone* spare) {
  Atomic<Zone*>& group = g_zone_groups[group_of(address)];
  Zone* first = group.load(kSeqCst);
  // The search follows the read of `first`, so a racer's zone is either found or fails the CAS.
  while (find_zone(address) == nullptr) {
    spare->start = address - address_of(address) % kZoneBytes;
    spare->next_in_group = first;
    if (!group.compare_exchange_strong(first, spare, kSeqCst)) continue;
    // Only a zone that has others in front of it needs its shortcut.
    if (first != nullptr) zone_shortcut(first->start).store(first, kRelease);
    return;
  }
  unmap_spare_zone(spare);
}

bool ensure_zones(Run run) {
  for (std::byte* at = run.start; at < run.end(); at = align_up(at + 1, kZoneBytes)) {
    if (find_zone(at) != nullptr) continue;
    Zone* spare = map_spare_zone();
    if (spare == nullptr) return false;
    ensure_zone(at, spare);
  }
  return true;
}

}  // namespace lfalloc::pages
