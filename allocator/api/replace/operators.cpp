// The 20 forms of operator new and delete. A program may replace just the basic ones, so the others
// call those by name, as the standard says. All are weak so that a static link allows that too.
#include <new>

#include "api/c_calls.hpp"
#include "api/replace/cxx_runtime.hpp"

namespace {

namespace api = lfalloc::api;
namespace heap = lfalloc::heap;
using std::align_val_t;
using std::nothrow_t;
using std::size_t;

void* try_new(size_t size) { return heap::allocate(size); }
void* try_new(size_t size, align_val_t alignment) {
  return api::memalign(static_cast<size_t>(alignment), size);
}

template <class... Arguments>
[[gnu::noinline]] void* new_or_throw(Arguments... arguments) {
  for (;;) {
    if (void* block = try_new(arguments...)) return block;
    const std::new_handler handler = api::current_new_handler();
    if (handler == nullptr) api::throw_bad_alloc();
    handler();
  }
}

}  // namespace

#define LFALLOC_OPERATOR [[gnu::weak, gnu::visibility("default")]]

LFALLOC_OPERATOR void* operator new(size_t size) {
  if (void* block = heap::try_allocate(size)) [[likely]] {
    return block;
  }
  return new_or_throw(size);
}
LFALLOC_OPERATOR void* operator new(size_t size, align_val_t alignment) {
  return new_or_throw(size, alignment);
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
}

namespace {

template <class Function>
bool is_same_function(Function* in_force, Function* own) {
  // The compiler takes the two for the same, or for different, without asking the linker.
  asm("" : "+r"(in_force));
  return in_force == own;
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
void* new_without_throwing(api::NewForm form, Arguments... arguments) {
  if (is_own(form, arguments...)) {
    void* block = try_new(arguments...);
    if (block != nullptr || api::current_new_handler() == nullptr) return block;
  }
  return api::new_or_null(form, arguments...);
}

}  // namespace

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

LFALLOC_OPERATOR void operator delete(void* block) noexcept { heap::deallocate(block); }
LFALLOC_OPERATOR void operator delete(void* block, size_t /*size*/) noexcept {
  operator delete(block);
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
