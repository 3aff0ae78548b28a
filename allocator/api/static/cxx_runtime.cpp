// In a static library this is an archive member that only operator new pulls in, so it can use the
// C++ runtime directly and a C program still links without one.
#include "api/replace/cxx_runtime.hpp"

#include <new>

namespace lfalloc::api {
namespace {

template <class... Arguments>
void* new_and_catch(NewForm form, Arguments... arguments) {
  try {
    return form == NewForm::kArray ? ::operator new[](arguments...) : ::operator new(arguments...);
  } catch (...) {
    return nullptr;
  }
}

}  // namespace

std::new_handler current_new_handler(Caller /*caller*/) { return std::get_new_handler(); }

void throw_bad_alloc(Caller /*caller*/) { throw std::bad_alloc(); }

void* new_or_null(Caller /*caller*/, NewForm form, std::size_t size) {
  return new_and_catch(form, size);
}

void* new_or_null(Caller /*caller*/, NewForm form, std::size_t size, std::align_val_t alignment) {
  return new_and_catch(form, size, alignment);
}

}  // namespace lfalloc::api
