// What operator new needs from the program's C++ runtime when an allocation fails.
#pragma once

#include <cstddef>
#include <new>

namespace lfalloc::api {

// An address in the code that called operator new. Plugins may each have a runtime of their own.
using Caller = const void*;

std::new_handler current_new_handler(Caller caller);
[[noreturn]] void throw_bad_alloc(Caller caller);

// Call the throwing form that is in force, which may be the program's own, and turn an exception
// into null.
enum class NewForm : unsigned char { kSingle, kArray };
void* new_or_null(Caller caller, NewForm form, std::size_t size);
void* new_or_null(Caller caller, NewForm form, std::size_t size, std::align_val_t alignment);

}  // namespace lfalloc::api
