// The shared library links no C++ runtime, so it borrows the one that the program has loaded.
#include "api/replace/cxx_runtime.hpp"

#include <array>
#include <bit>
#include <new>

#include "api/replace/cxx_runtime_lookup.hpp"
#include "options/message.hpp"

// Each is null unless a runtime came with the program; libstdc++ and libc++ both have them all.
// A reference also makes a program that links lfalloc and a static runtime export the name.
#define LFALLOC_RUNTIME_SYMBOL(identifier, symbol)                                           \
  [[gnu::weak, gnu::visibility("default")]] extern char g_linked_##identifier[] asm(symbol); \
  static void* identifier##_for(lfalloc::api::Caller caller) {                               \
    void* linked = g_linked_##identifier;                                                    \
    return linked != nullptr ? linked : lfalloc::api::find_in_runtime(caller, symbol);       \
  }

LFALLOC_RUNTIME_SYMBOL(handler_getter, "_ZSt15get_new_handlerv")
LFALLOC_RUNTIME_SYMBOL(exception_allocator, "__cxa_allocate_exception")
LFALLOC_RUNTIME_SYMBOL(thrower, "__cxa_throw")
LFALLOC_RUNTIME_SYMBOL(bad_alloc_type, "_ZTISt9bad_alloc")
LFALLOC_RUNTIME_SYMBOL(exception_type, "_ZTISt9exception")
LFALLOC_RUNTIME_SYMBOL(derived_type_vtable, "_ZTVN10__cxxabiv120__si_class_type_infoE")

[[gnu::weak, gnu::visibility("default")]] void linked_throw_bad_alloc() asm(
    "_ZSt17__throw_bad_allocv");

// The compiler calls the first three for a catch. The others are named only so that they are
// exported with the rest, or a plugin would run on halves of two runtimes.
asm(R"(
  .pushsection .data.rel.ro, "aw"
  .balign 8
  .weak __gxx_personality_v0, __cxa_begin_catch, __cxa_end_catch
  .weak __cxa_rethrow, __cxa_free_exception, __cxa_get_globals, __cxa_get_globals_fast
  .weak _ZSt15set_new_handlerPFvvE
  .globl g_linked_personality
  .hidden g_linked_personality
g_linked_personality:
  .quad __gxx_personality_v0, __cxa_begin_catch, __cxa_end_catch
  .quad __cxa_rethrow, __cxa_free_exception, __cxa_get_globals, __cxa_get_globals_fast
  .quad _ZSt15set_new_handlerPFvvE
  .popsection
)");
extern "C" [[gnu::visibility("hidden")]] const void* const g_linked_personality;

namespace lfalloc::api {
namespace {

// A std::bad_alloc as the Itanium C++ ABI lays it out, followed by the tables that it points to.
// A static runtime has the class itself only if the program names it.
struct BadAlloc {
  const void* vtable_entries;
  std::ptrdiff_t offset_to_top = 0;
  const void* type;
  std::array<void (*)(void*), 2> destructors{[](void*) {}, [](void*) {}};
  const char* (*what)(const void*) = [](const void*) { return "std::bad_alloc"; };
  struct {
    const void* vtable_entries;
    const char* name;
    const void* base;
  } spare_type;
};

// Returns if a part is missing.
void throw_from_parts(Caller caller) {
  auto* allocate = std::bit_cast<void* (*)(std::size_t)>(exception_allocator_for(caller));
  auto* raise = std::bit_cast<void (*)(void*, const void*, void (*)(void*))>(thrower_for(caller));
  const auto* vtable = static_cast<void**>(derived_type_vtable_for(caller));
  const void* base = exception_type_for(caller);
  const void* type = bad_alloc_type_for(caller);
  if (allocate == nullptr || raise == nullptr || vtable == nullptr || base == nullptr) return;
  auto* thrown = new (allocate(sizeof(BadAlloc))) BadAlloc;
  thrown->vtable_entries = &thrown->destructors;
  thrown->spare_type = {vtable + 2, "St9bad_alloc", base};
  thrown->type = type != nullptr ? type : &thrown->spare_type;
  raise(thrown, thrown->type, nullptr);
}

// The catch here works only with a runtime that came with the program. A later one has nothrow
// forms of its own, which do nothing else.
template <class... Arguments>
void* new_and_catch(Caller caller, const char* name, NewForm form, Arguments... arguments) {
  if (g_linked_personality == nullptr) {
    using Function = void*(Arguments..., const std::nothrow_t&);
    auto* function = std::bit_cast<Function*>(find_in_runtime(caller, name));
    if (function != nullptr) return function(arguments..., std::nothrow_t{});
  }
  try {
    return form == NewForm::kArray ? ::operator new[](arguments...) : ::operator new(arguments...);
  } catch (...) {
    return nullptr;
  }
}

}  // namespace

std::new_handler current_new_handler(Caller caller) {
  auto* get = std::bit_cast<std::new_handler (*)()>(handler_getter_for(caller));
  return get == nullptr ? nullptr : get();
}

void throw_bad_alloc(Caller caller) {
  if (&linked_throw_bad_alloc != nullptr) linked_throw_bad_alloc();
  throw_from_parts(caller);
  (Message() << "operator new is out of memory, and finds no C++ runtime to throw with").print();
  __builtin_abort();
}

void* new_or_null(Caller caller, NewForm form, std::size_t size) {
  const char* name = form == NewForm::kArray ? "_ZnamRKSt9nothrow_t" : "_ZnwmRKSt9nothrow_t";
  return new_and_catch(caller, name, form, size);
}

void* new_or_null(Caller caller, NewForm form, std::size_t size, std::align_val_t alignment) {
  const char* name = form == NewForm::kArray ? "_ZnamSt11align_val_tRKSt9nothrow_t"
                                             : "_ZnwmSt11align_val_tRKSt9nothrow_t";
  return new_and_catch(caller, name, form, size, alignment);
}

}  // namespace lfalloc::api
