// The allocator under the add-on. Its blocks meet those of malloc and free, so it is lfalloc only
// where lfalloc is the process's malloc.
#pragma once

#include "api/add_on_calls.hpp"
#include "core/platform/base.hpp"

namespace lfalloc::jemalloc {

// Threads that race to set it store the same value.
inline constinit Atomic<const api::BlockCalls*> g_block_calls{nullptr};

const api::BlockCalls& find_block_calls();

// lfalloc's, or the same in terms of any other malloc.
inline const api::BlockCalls& block_calls() {
  const api::BlockCalls* calls = g_block_calls.load(kRelaxed);
  return calls != nullptr ? *calls : find_block_calls();
}

// Null on another malloc.
const api::HeapCalls* heap_calls();
// Null on an older lfalloc too.
const api::LaterCalls* later_calls();

}  // namespace lfalloc::jemalloc
