#include "line_names.hpp"

#include "core/pages/chunk_set.hpp"
#include "core/pages/retention.hpp"
#include "core/slabs/class_map.hpp"

namespace lfalloc::contention {

std::string_view name_of_line(const void* line, std::string_view file) {
  std::string_view name;
  const auto is_in = [&](const auto& object, std::string_view object_name) {
    const bool overlaps = address_of(line) + kCacheLine > address_of(&object) &&
                          address_of(line) < address_of(&object) + sizeof object;
    if (overlaps && name.empty()) name = object_name;
    return overlaps;
  };
  is_in(pages::g_usage, "usage counters");
  is_in(pages::g_retention, "retention policy");
  is_in(pages::g_group_hints, "group hints");
  is_in(slabs::g_class_map, "class map");
  pages::any_zone([&](const pages::Zone& zone) {
    if (!is_in(zone.units, "")) {
      return is_in(zone.chunk_hints, "chunk hints") || is_in(zone.states, "chunk bitmap");
    }
    for (const pages::ChunkUnits& units : zone.units) {
      is_in(units.slab_hints, "slab hints");
      is_in(units.descriptors, "descriptor");
    }
    return true;
  });
  return name.empty() ? file.substr(file.rfind('/') + 1) : name;
}

}  // namespace lfalloc::contention
