// Setting up the region of LFALLOC_RESERVE, and making memory writable without a fault.
#pragma once

#include <cstddef>

namespace lfalloc::api {

// Maps `bytes`, makes them resident, and adds them to the free units. It is called once, at load.
bool reserve(std::size_t bytes);

// `may_populate` is whether MADV_POPULATE_WRITE is among the published calls at this point.
void warm_up_records(bool may_populate);
// False if some of it may still fault.
bool warm_reserve();

}  // namespace lfalloc::api
