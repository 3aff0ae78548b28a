// The functions that the Rust crate calls: this copy's, or those of the process's own lfalloc.
#include <dlfcn.h>
#include <elf.h>
#include <link.h>
#include <sys/auxv.h>

#include <cerrno>

#include <lfalloc/lfalloc.h>

#include "core/heap/heap.hpp"
#include "core/pages/usage.hpp"
#include "debug/guarding.hpp"
#include "debug/process_malloc.hpp"
#include "libc/loader.hpp"

namespace lfalloc::api {

// In the order of `Calls` in lib.rs.
struct RustCalls {
  decltype(&lfalloc_malloc) malloc = lfalloc_malloc;
  decltype(&lfalloc_free) free = lfalloc_free;
  decltype(&lfalloc_aligned_alloc) aligned_alloc = lfalloc_aligned_alloc;
  decltype(&lfalloc_aligned_calloc) aligned_calloc = lfalloc_aligned_calloc;
  decltype(&lfalloc_aligned_realloc) aligned_realloc = lfalloc_aligned_realloc;
  decltype(&lfalloc_purge) purge = lfalloc_purge;
  decltype(&lfalloc_stats_read) stats_read = lfalloc_stats_read;
  decltype(&lfalloc_stats_format) stats_format = lfalloc_stats_format;
  decltype(&lfalloc_version) version = lfalloc_version;
  decltype(&lfalloc_heap_create) heap_create = lfalloc_heap_create;
  decltype(&lfalloc_heap_destroy) heap_destroy = lfalloc_heap_destroy;
  decltype(&lfalloc_heap_aligned_alloc) heap_aligned_alloc = lfalloc_heap_aligned_alloc;
  decltype(&lfalloc_heap_set_limit) heap_set_limit = lfalloc_heap_set_limit;
  decltype(&lfalloc_heap_limit) heap_limit = lfalloc_heap_limit;
  decltype(&lfalloc_heap_usage) heap_usage = lfalloc_heap_usage;
  decltype(&lfalloc_heap_peak) heap_peak = lfalloc_heap_peak;
  decltype(&lfalloc_heap_set_default) heap_set_default = lfalloc_heap_set_default;
};

// A hardened program keeps its checks whatever is preloaded, and its table is read-only.
#ifdef LFALLOC_HARDENED
extern LFALLOC_API constinit const RustCalls g_rust_calls asm("lfalloc_rust_calls") = {};
#else
LFALLOC_API constinit RustCalls g_rust_calls asm("lfalloc_rust_calls");
#endif

namespace {

template <class Function>
bool look_up(void* scope, const char* name, Function*& function) {
  function = reinterpret_cast<Function*>(dlsym(scope, name));
  // Or the program's next dlerror would report this.
  if (function == nullptr) dlerror();
  return function != nullptr;
}

// Those of the lfalloc that is the process's malloc, unless it is too old to have them all.
bool find_process_calls(RustCalls& calls) {
  // A static program has no loader to ask.
  if (getauxval(AT_BASE) == 0) return false;
  const int saved = errno;
  const auto has_them = [&calls](void* scope) {
    decltype(&lfalloc_is_active) is_active = nullptr;
    return look_up(scope, "lfalloc_is_active", is_active) && is_active() != 0 &&
           look_up(scope, "lfalloc_malloc", calls.malloc) &&
           look_up(scope, "lfalloc_free", calls.free) &&
           look_up(scope, "lfalloc_aligned_alloc", calls.aligned_alloc) &&
           look_up(scope, "lfalloc_aligned_calloc", calls.aligned_calloc) &&
           look_up(scope, "lfalloc_aligned_realloc", calls.aligned_realloc) &&
           look_up(scope, "lfalloc_purge", calls.purge) &&
           look_up(scope, "lfalloc_stats_read", calls.stats_read) &&
           look_up(scope, "lfalloc_stats_format", calls.stats_format) &&
           look_up(scope, "lfalloc_version", calls.version) &&
           look_up(scope, "lfalloc_heap_create", calls.heap_create) &&
           look_up(scope, "lfalloc_heap_destroy", calls.heap_destroy) &&
           look_up(scope, "lfalloc_heap_aligned_alloc", calls.heap_aligned_alloc) &&
           look_up(scope, "lfalloc_heap_set_limit", calls.heap_set_limit) &&
           look_up(scope, "lfalloc_heap_limit", calls.heap_limit) &&
           look_up(scope, "lfalloc_heap_usage", calls.heap_usage) &&
           look_up(scope, "lfalloc_heap_peak", calls.heap_peak) &&
           look_up(scope, "lfalloc_heap_set_default", calls.heap_set_default);
  };
  // The first finds this copy in a program that exports its symbols.
  const bool found = has_them(RTLD_DEFAULT) || has_them(RTLD_NEXT);
  errno = saved;
  return found && calls.malloc != lfalloc_malloc;
}

}  // namespace
}  // namespace lfalloc::api

// With two heaps, the lfalloc command would watch the preloaded one and miss Rust's blocks.
bool lfalloc::debug::try_hand_over_rust_calls() {
#ifndef LFALLOC_HARDENED
  api::RustCalls calls;
  // An earlier constructor may hold blocks of this copy.
  const bool is_unused = pages::g_usage.peak_units.load(kRelaxed) == 0 && guards() == nullptr;
  if (is_unused && api::find_process_calls(calls)) {
    api::g_rust_calls = calls;
    return true;
  }
#endif
  return false;
}

bool lfalloc::debug::is_rust_programs_only_heap() {
  api::RustCalls calls;
  return libc::is_part_of_program() && !api::find_process_calls(calls);
}
