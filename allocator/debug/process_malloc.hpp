// Which copy of lfalloc the process uses.
#pragma once

#include <cstdlib>

#include "core/heap/heap.hpp"
#include "core/large/large.hpp"
#include "debug/hooks.hpp"

namespace lfalloc::debug {

// Whether `address` is in one of our slabs, or starts a large or guarded block. Any address is
// safe.
inline bool owns(const void* address) {
  return slabs::class_at(address) != 0 || large::find_large(address) != nullptr ||
         debug::is_guarded(address);
}

// Whether this copy of the allocator serves the process's malloc, which it calls to find out.
inline bool is_process_malloc() {
  // Through volatile pointers, so that the calls go wherever the dynamic linker sends them.
  void* (*volatile process_malloc)(std::size_t) = std::malloc;
  void (*volatile process_free)(void*) = std::free;
  void* probe = process_malloc(1);
  const bool ours = owns(probe);
  process_free(probe);
  return ours;
}

// The Rust crate's copy is never the process's malloc. api/rust defines these for its start-up.
#ifdef LFALLOC_RUST_CRATE
// Sends Rust's calls to the lfalloc that is, if there is one.
bool try_hand_over_rust_calls();
// False in a library, and beside such an lfalloc.
bool is_rust_programs_only_heap();
#else
constexpr bool try_hand_over_rust_calls() { return false; }
constexpr bool is_rust_programs_only_heap() { return false; }
#endif

}  // namespace lfalloc::debug
