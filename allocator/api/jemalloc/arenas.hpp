// The arenas that a program creates, each of which is a heap. Arena 0 is the process heap. On
// another malloc, nothing is behind an arena's index.
#pragma once

#include "api/jemalloc/handles.hpp"
#include "api/jemalloc/host.hpp"

namespace lfalloc::jemalloc {

// An arena's index is its handle plus one.
inline constinit Handles g_arenas;
// By index, for every value that the flags of mallocx can hold. 0 where there is no heap. The
// program orders an arena's creation before its use.
inline constinit std::array<Atomic<HeapHandle>, Handles::kLimit + 2> g_arena_heaps{};
// Set before the first heap is.
inline constinit Atomic<const api::LaterCalls*> g_arena_calls{nullptr};

// Gives the arena a new heap or none, and destroys the one that it had. False if memory has run
// out.
bool replace_heap(std::size_t arena, bool wants_one);

}  // namespace lfalloc::jemalloc
