// The shared library links no C++ runtime, so it borrows the one that the program has loaded.
#include "api/replace/cxx_runtime.hpp"

#include <dlfcn.h>

#include <array>

#include "platform/base.hpp"
#include "platform/message.hpp"

// Null unless a runtime was loaded with the program. libstdc++ and libc++ both have these names.
[[gnu::weak, gnu::visibility("default")]] std::new_handler linked_get_new_handler() asm(
    "_ZSt15get_new_handlerv");
[[gnu::weak, gnu::visibility("default")]] void linked_throw_bad_alloc() asm(
    "_ZSt17__throw_bad_allocv");

namespace lfalloc::api {
namespace {

// This takes the dynamic linker's lock. It is reached only when operator new has failed, or when
// the program has replaced it.
template <class Function>
Function* find_in_runtime(const char* name) {
  void* symbol = dlsym(RTLD_NEXT, name);
  // A plugin's runtime is not in the global scope.
  for (const char* library : {"libstdc++.so.6", "libc++.so.1"}) {
    if (symbol != nullptr) break;
    if (void* handle = dlopen(library, RTLD_LAZY | RTLD_NOLOAD)) symbol = dlsym(handle, name);
  }
  return reinterpret_cast<Function*>(symbol);
}

// Catching needs the runtime, whose own nothrow forms do nothing else.
template <class... Arguments>
void* call_runtime_nothrow(const char* name, Atomic<void*>& found, NewForm form,
                           Arguments... arguments) {
  using Function = void*(Arguments..., const std::nothrow_t&);
  auto* function = reinterpret_cast<Function*>(found.load(kRelaxed));
  if (function == nullptr) {
    function = find_in_runtime<Function>(name);
    found.store(reinterpret_cast<void*>(function), kRelaxed);
  }
  if (function != nullptr) return function(arguments..., std::nothrow_t{});
  return form == NewForm::kArray ? ::operator new[](arguments...) : ::operator new(arguments...);
}

constinit std::array<Atomic<void*>, 4> g_runtime_nothrow_forms{};

}  // namespace

std::new_handler current_new_handler() {
  auto* get = &linked_get_new_handler;
  if (get == nullptr) get = find_in_runtime<std::new_handler()>("_ZSt15get_new_handlerv");
  return get == nullptr ? nullptr : get();
}

void throw_bad_alloc() {
  auto* thrower = &linked_throw_bad_alloc;
  if (thrower == nullptr) thrower = find_in_runtime<void()>("_ZSt17__throw_bad_allocv");
  if (thrower != nullptr) thrower();
  (Message() << "operator new is out of memory, and no C++ runtime is loaded to throw with")
      .print();
  __builtin_abort();
}

void* new_or_null(NewForm form, std::size_t size) {
  const bool array = form == NewForm::kArray;
  return call_runtime_nothrow(array ? "_ZnamRKSt9nothrow_t" : "_ZnwmRKSt9nothrow_t",
                              g_runtime_nothrow_forms[array ? 1 : 0], form, size);
}

void* new_or_null(NewForm form, std::size_t size, std::align_val_t alignment) {
  const bool array = form == NewForm::kArray;
  return call_runtime_nothrow(
      array ? "_ZnamSt11align_val_tRKSt9nothrow_t" : "_ZnwmSt11align_val_tRKSt9nothrow_t",
      g_runtime_nothrow_forms[array ? 3 : 2], form, size, alignment);
}

}  // namespace lfalloc::api
