/* The C interface of lfalloc. Every function is thread-safe, async-signal-safe and lock-free. */
#ifndef LFALLOC_LFALLOC_H
#define LFALLOC_LFALLOC_H

#include <stddef.h>

#define LFALLOC_API __attribute__((visibility("default")))

#ifdef __cplusplus
#define LFALLOC_NOEXCEPT noexcept
extern "C" {
#else
#define LFALLOC_NOEXCEPT
#endif

/* The version of the loaded library, as "major.minor.patch". */
LFALLOC_API const char* lfalloc_version(void) LFALLOC_NOEXCEPT;

/* 1 if this process's malloc is lfalloc, otherwise 0. It calls malloc and free to find out, so it
 * is only as safe in a signal handler as they are. */
LFALLOC_API int lfalloc_is_active(void) LFALLOC_NOEXCEPT;

/* Empties the calling thread's cache and returns all unused memory to the kernel. The result is the
 * number of bytes returned. */
LFALLOC_API size_t lfalloc_purge(void) LFALLOC_NOEXCEPT;

/* As their libc namesakes, but always from lfalloc, whichever malloc is active. A block from one of
 * these is released by lfalloc_free or lfalloc_realloc. */
LFALLOC_API void* lfalloc_malloc(size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void* lfalloc_calloc(size_t count, size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void* lfalloc_realloc(void* block, size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void* lfalloc_aligned_alloc(size_t alignment, size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void lfalloc_free(void* block) LFALLOC_NOEXCEPT;
LFALLOC_API size_t lfalloc_usable_size(const void* block) LFALLOC_NOEXCEPT;

#ifdef __cplusplus
}
#endif

#endif
