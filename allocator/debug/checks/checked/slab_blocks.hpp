// What the checked library knows of a slab's blocks.
#pragma once

#include "core/slabs/slab.hpp"
#include "debug/checks/diagnosis.hpp"

namespace lfalloc::checks {

// For an address in a live slab.
Target target_of(const void* address, slabs::SizeClass size_class);
std::size_t count_live_blocks(slabs::Slab slab, slabs::SizeClass size_class);

// Takes, checks and pushes back each slab's stack in turn. Other threads may be running.
void check_stacked_blocks();

}  // namespace lfalloc::checks
