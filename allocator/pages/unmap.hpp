// Giving the address space of free units back. The reserve is left alone.
#pragma once

#include <cstddef>
#include <cstdint>

namespace lfalloc::pages {

// Each of these unmaps what AddressPolicy asks for at that moment.
void unmap_before_growth(std::size_t wanted_units);
void unmap_if_due(std::uint64_t now);
void unmap_on_trim(bool purged_any);

// All that can be unmapped, for when the kernel refuses more.
void unmap_free_units();
// Whether that could make room for a block of `bytes`.
bool unmapping_could_help(std::size_t bytes);

}  // namespace lfalloc::pages
