// The 20 forms of operator new and delete. A program may replace just the basic ones, so the others
// call those by name, as the standard says. All are weak so that a static link allows that too.
// Where malloc or free has been replaced, the basic ones call that, as a C++ runtime's do.
#include <link.h>

#include <algorithm>
#include <cstdlib>
#include <new>

#include "api/c_calls.hpp"
#include "api/replace/cxx_runtime.hpp"
#include "api/replace/load_time.hpp"
#include "api/replace/own_functions.hpp"
#include "debug/process_malloc.hpp"
#include "libc/loader.hpp"

namespace {

namespace api = lfalloc::api;
namespace heap = lfalloc::heap;
using std::align_val_t;
using std::nothrow_t;
using std::size_t;

// Whether malloc, free and plain delete are all ours, so that an operator may go straight to the
// heap. Written once, at load time. False is always safe.
constinit bool g_may_use_heap = false;
// A replacement that lacks aligned_alloc could not free what ours hands out. The aligned forms then
// stay with the heap.
enum class AlignedForms : unsigned char { kUnknown, kUseHeap, kUseReplacement };
constinit AlignedForms g_aligned_forms = AlignedForms::kUnknown;

AlignedForms find_aligned_forms();

bool aligned_forms_use_heap() {
  const bool is_early = lfalloc::libc::kIsMusl && g_aligned_forms == AlignedForms::kUnknown;
  return (is_early ? find_aligned_forms() : g_aligned_forms) == AlignedForms::kUseHeap;
}

// A strong reference would bring the static library's malloc into a program that has its own.
[[gnu::weakref("aligned_alloc")]] static void* linked_aligned_alloc(size_t, size_t) noexcept;

void* try_new(size_t size) {
  if (g_may_use_heap) return heap::allocate(size);
  return api::opaque(std::malloc)(std::max<size_t>(size, 1));
}

void* try_new(size_t size, align_val_t alignment) {
  const auto step = static_cast<size_t>(alignment);
  if (aligned_forms_use_heap()) return api::memalign(step, size);
  // Other allocators may insist on an alignment of at least a pointer, and on a multiple of it.
  const size_t strict_step = std::max(step, sizeof(void*));
  const size_t bytes = lfalloc::round_up(std::max<size_t>(size, 1), strict_step);
  return bytes < size ? nullptr : api::opaque(linked_aligned_alloc)(strict_step, bytes);
}

[[gnu::noinline]] void free_aligned_block(void* block) {
  if (aligned_forms_use_heap() && lfalloc::debug::owns(block)) return heap::deallocate(block);
  api::opaque(std::free)(block);
}

template <class... Arguments>
[[gnu::noinline]] void* new_or_throw(Arguments... arguments, api::Caller caller) {
  for (;;) {
    if (void* block = try_new(arguments...)) return block;
    const std::new_handler handler = api::current_new_handler(caller);
    if (handler == nullptr) api::throw_bad_alloc(caller);
    handler();
  }
}

}  // namespace

#define LFALLOC_OPERATOR [[gnu::weak, gnu::visibility("default")]]

LFALLOC_OPERATOR void* operator new(size_t size) {
  if (g_may_use_heap) [[likely]] {
    if (void* block = heap::try_allocate(size)) [[likely]] {
      return block;
    }
  }
  return new_or_throw<size_t>(size, __builtin_return_address(0));
}
LFALLOC_OPERATOR void* operator new(size_t size, align_val_t alignment) {
  return new_or_throw<size_t, align_val_t>(size, alignment, __builtin_return_address(0));
}
LFALLOC_OPERATOR void* operator new[](size_t size) { return operator new(size); }
LFALLOC_OPERATOR void* operator new[](size_t size, align_val_t alignment) {
  return operator new(size, alignment);
}

// Our own definitions, whatever the program has put in their place.
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmissing-attributes"
#endif
extern "C" {
[[gnu::alias("_Znwm")]] void* lfalloc_own_new(size_t);
[[gnu::alias("_Znam")]] void* lfalloc_own_array_new(size_t);
[[gnu::alias("_ZnwmSt11align_val_t")]] void* lfalloc_own_aligned_new(size_t, align_val_t);
[[gnu::alias("_ZnamSt11align_val_t")]] void* lfalloc_own_aligned_array_new(size_t, align_val_t);
[[gnu::alias("_ZdlPv")]] void lfalloc_own_delete(void*) noexcept;
}

namespace {

template <class Function>
bool is_same_function(Function* in_force, Function* own) {
  return api::opaque(in_force) == own;
}

// A fixed-address program that takes a function's address has a stub that stands for the function
// everywhere. So if the addresses differ, the first definition decides.
template <class Function>
bool leads_to(const char* name, Function* in_force, Function* own) {
  if (is_same_function(in_force, own)) return true;
  for (const link_map* map = lfalloc::libc::first_loaded(); map != nullptr; map = map->l_next) {
    if (auto* found = lfalloc::libc::LoadedObject(*map).find<Function>(name)) {
      return found == own;
    }
  }
  return false;
}

bool may_use_heap() {
  return leads_to<void*(size_t)>("malloc", std::malloc, lfalloc_own_malloc) &&
         leads_to<void(void*)>("free", std::free, lfalloc_own_free) &&
         leads_to<void(void*)>("_ZdlPv", operator delete, lfalloc_own_delete);
}

AlignedForms find_aligned_forms() {
  const bool use_heap = may_use_heap() || api::opaque(lfalloc_own_aligned_alloc) == nullptr ||
                        leads_to("aligned_alloc", linked_aligned_alloc, lfalloc_own_aligned_alloc);
  return use_heap ? AlignedForms::kUseHeap : AlignedForms::kUseReplacement;
}

void find_replacements() {
  g_may_use_heap = may_use_heap();
  g_aligned_forms = find_aligned_forms();
}

bool is_own(api::NewForm form, size_t /*size*/) {
  using Function = void*(size_t);
  return is_same_function<Function>(operator new, lfalloc_own_new) &&
         (form == api::NewForm::kSingle ||
          is_same_function<Function>(operator new[], lfalloc_own_array_new));
}

bool is_own(api::NewForm form, size_t /*size*/, align_val_t /*alignment*/) {
  using Function = void*(size_t, align_val_t);
  return is_same_function<Function>(operator new, lfalloc_own_aligned_new) &&
         (form == api::NewForm::kSingle ||
          is_same_function<Function>(operator new[], lfalloc_own_aligned_array_new));
}

// The runtime is needed only if something could throw: a replacement, or a new-handler.
template <class... Arguments>
[[gnu::always_inline]] inline void* new_without_throwing(api::NewForm form,
                                                         Arguments... arguments) {
  // Being inlined, this gets the operator's return address.
  const api::Caller caller = __builtin_return_address(0);
  if (is_own(form, arguments...)) {
    void* block = try_new(arguments...);
    if (block != nullptr || api::current_new_handler(caller) == nullptr) return block;
  }
  return api::new_or_null(caller, form, arguments...);
}

}  // namespace

LFALLOC_RUN_AT_RELOCATION(find_replacements)

LFALLOC_OPERATOR void* operator new(size_t size, const nothrow_t& /*tag*/) noexcept {
  return new_without_throwing(api::NewForm::kSingle, size);
}
LFALLOC_OPERATOR void* operator new[](size_t size, const nothrow_t& /*tag*/) noexcept {
  return new_without_throwing(api::NewForm::kArray, size);
}
LFALLOC_OPERATOR void* operator new(size_t size, align_val_t alignment,
                                    const nothrow_t& /*tag*/) noexcept {
  return new_without_throwing(api::NewForm::kSingle, size, alignment);
}
LFALLOC_OPERATOR void* operator new[](size_t size, align_val_t alignment,
                                      const nothrow_t& /*tag*/) noexcept {
  return new_without_throwing(api::NewForm::kArray, size, alignment);
}

LFALLOC_OPERATOR void operator delete(void* block) noexcept {
  if (!g_may_use_heap) [[unlikely]] {
    return api::opaque(std::free)(block);
  }
  heap::deallocate(block);
}
// Compilers call this form most, so it is spared the jump to the plain one.
LFALLOC_OPERATOR void operator delete(void* block, size_t /*size*/) noexcept {
  if (!g_may_use_heap) [[unlikely]] {
    return operator delete(block);
  }
  heap::deallocate(block);
}
LFALLOC_OPERATOR void operator delete(void* block, const nothrow_t& /*tag*/) noexcept {
  operator delete(block);
}
LFALLOC_OPERATOR void operator delete[](void* block) noexcept { operator delete(block); }
LFALLOC_OPERATOR void operator delete[](void* block, size_t /*size*/) noexcept {
  operator delete[](block);
}
LFALLOC_OPERATOR void operator delete[](void* block, const nothrow_t& /*tag*/) noexcept {
  operator delete[](block);
}

LFALLOC_OPERATOR void operator delete(void* block, align_val_t /*alignment*/) noexcept {
  if (!g_may_use_heap) [[unlikely]] {
    return free_aligned_block(block);
  }
  heap::deallocate(block);
}
LFALLOC_OPERATOR void operator delete(void* block, size_t /*size*/,
                                      align_val_t alignment) noexcept {
  operator delete(block, alignment);
}
LFALLOC_OPERATOR void operator delete(void* block, align_val_t alignment,
                                      const nothrow_t& /*tag*/) noexcept {
  operator delete(block, alignment);
}
LFALLOC_OPERATOR void operator delete[](void* block, align_val_t alignment) noexcept {
  operator delete(block, alignment);
}
LFALLOC_OPERATOR void operator delete[](void* block, size_t /*size*/,
                                        align_val_t alignment) noexcept {
  operator delete[](block, alignment);
}
LFALLOC_OPERATOR void operator delete[](void* block, align_val_t alignment,
                                        const nothrow_t& /*tag*/) noexcept {
  operator delete[](block, alignment);
}
