// conda-forge's mimalloc has only its own names. This gives it the usual ones, at one jump a call.
#include <stddef.h>

#define FORWARD(Result, name, target, parameters, arguments) \
  Result target parameters;                                  \
  Result name parameters { return target arguments; }
#define FORWARD_FREE(name, parameters) \
  void name parameters { mi_free(block); }

void mi_free(void* block);

// clang-format off
FORWARD(void*, malloc, mi_malloc, (size_t size), (size))
FORWARD(void*, calloc, mi_calloc, (size_t count, size_t size), (count, size))
FORWARD(void*, realloc, mi_realloc, (void* block, size_t size), (block, size))
FORWARD(void*, reallocarray, mi_reallocarray, (void* block, size_t count, size_t size), (block, count, size))
FORWARD(void*, memalign, mi_memalign, (size_t alignment, size_t size), (alignment, size))
FORWARD(void*, aligned_alloc, mi_aligned_alloc, (size_t alignment, size_t size), (alignment, size))
FORWARD(int, posix_memalign, mi_posix_memalign, (void** block, size_t alignment, size_t size), (block, alignment, size))
FORWARD(void*, valloc, mi_valloc, (size_t size), (size))
FORWARD(size_t, malloc_usable_size, mi_malloc_usable_size, (void* block), (block))
FORWARD_FREE(free, (void* block))

// operator new and delete. The C++ runtime's other forms call the functions above.
FORWARD(void*, _Znwm, mi_new, (size_t size), (size))
FORWARD(void*, _Znam, mi_new, (size_t size), (size))
FORWARD_FREE(_ZdlPv, (void* block))
FORWARD_FREE(_ZdaPv, (void* block))
FORWARD_FREE(_ZdlPvm, (void* block, size_t size))
FORWARD_FREE(_ZdaPvm, (void* block, size_t size))
// clang-format on
