/* The C interface of lfalloc. Every function is thread-safe. They are also lock-free and
 * async-signal-safe, except for:
 * - lfalloc_purger_start and lfalloc_purger_stop;
 * - lfalloc_is_active, where the process's malloc is another allocator;
 * - an allocation that is profiled or guarded, in a library built against glibc before 2.35;
 * - a thread's first call into lfalloc_cxx_plugin, and its first after a dlopen or dlclose.
 * Those that write to a file wait for as long as write(2) does. */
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

/* Empties the calling thread's cache, takes all but 512 KiB from each other thread's, and returns
 * all unused memory to the kernel. The result is the number of bytes returned. */
LFALLOC_API size_t lfalloc_purge(void) LFALLOC_NOEXCEPT;

/* Start and stop the background purger, a thread that returns memory while the program makes no
 * calls. Each returns 0, EALREADY, or an error of pthread_create, and leaves errno alone. When
 * stopping returns 0, within about 250 ms, the thread has gone. Neither is safe in a signal
 * handler. A program whose main thread calls pthread_exit must stop a purger that another thread
 * started. */
LFALLOC_API int lfalloc_purger_start(void) LFALLOC_NOEXCEPT;
LFALLOC_API int lfalloc_purger_stop(void) LFALLOC_NOEXCEPT;

/* Faults LFALLOC_RESERVE in again, as a process must after fork, where every page is copied on its
 * first write. Returns 0, ENOTSUP if there is no reserve, or EAGAIN if some blocks that are in use
 * may still fault. It leaves errno alone. */
LFALLOC_API int lfalloc_warm_reserve(void) LFALLOC_NOEXCEPT;

/* As their libc namesakes, but always from lfalloc, whichever malloc is active. A block from one of
 * these is released by lfalloc_free or lfalloc_realloc. */
LFALLOC_API void* lfalloc_malloc(size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void* lfalloc_calloc(size_t count, size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void* lfalloc_realloc(void* block, size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void* lfalloc_aligned_alloc(size_t alignment, size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void lfalloc_free(void* block) LFALLOC_NOEXCEPT;
LFALLOC_API size_t lfalloc_usable_size(const void* block) LFALLOC_NOEXCEPT;

/* lfalloc_calloc and lfalloc_realloc for a block with the given alignment, which is treated as by
 * lfalloc_aligned_alloc. Like those, they leave fresh pages untouched, resize in place where they
 * can, and have the kernel move a huge block. `block` may have had another alignment, and is
 * unchanged after a failure. */
LFALLOC_API void* lfalloc_aligned_calloc(size_t alignment, size_t count,
                                         size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void* lfalloc_aligned_realloc(void* block, size_t alignment,
                                          size_t size) LFALLOC_NOEXCEPT;

/* A heap of the program's own. Any thread may allocate from it, and its blocks are freed and
 * resized like those of lfalloc_malloc; resizing keeps a block in its heap. A handle that is no
 * heap, or no longer, is reported and aborts the process. */
typedef struct lfalloc_heap lfalloc_heap; /* NOLINT(modernize-use-using): this is C. */

/* The name is copied, and is only for statistics. A limit of 0 is none. Returns null with ENOMEM,
 * or with ENAMETOOLONG beyond 255 bytes. */
LFALLOC_API lfalloc_heap* lfalloc_heap_create(const char* name, size_t limit) LFALLOC_NOEXCEPT;

/* Frees the heap and all its blocks, and does nothing for null. No other call on the heap or its
 * blocks may be in progress, and it must be no other thread's default. */
LFALLOC_API void lfalloc_heap_destroy(lfalloc_heap* heap) LFALLOC_NOEXCEPT;

/* As their namesakes. At the limit they return null with ENOMEM. For these four, a null heap is the
 * process heap. The last moves a block that is in another heap into this one. */
LFALLOC_API void* lfalloc_heap_malloc(lfalloc_heap* heap, size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void* lfalloc_heap_calloc(lfalloc_heap* heap, size_t count,
                                      size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void* lfalloc_heap_aligned_alloc(lfalloc_heap* heap, size_t alignment,
                                             size_t size) LFALLOC_NOEXCEPT;
LFALLOC_API void* lfalloc_heap_realloc(lfalloc_heap* heap, void* block,
                                       size_t size) LFALLOC_NOEXCEPT;

/* The limit bounds the usable sizes of the live blocks. One below the usage frees nothing, and
 * requests fail until the usage has fallen. */
LFALLOC_API void lfalloc_heap_set_limit(lfalloc_heap* heap, size_t limit) LFALLOC_NOEXCEPT;
LFALLOC_API size_t lfalloc_heap_limit(const lfalloc_heap* heap) LFALLOC_NOEXCEPT;

/* In constant time. The usage also counts the free blocks that other threads have cached, and the
 * peak those of any thread: at most 124 KiB a thread, and together a sixteenth of the limit as it
 * was when they were cached. */
LFALLOC_API size_t lfalloc_heap_usage(const lfalloc_heap* heap) LFALLOC_NOEXCEPT;
LFALLOC_API size_t lfalloc_heap_peak(const lfalloc_heap* heap) LFALLOC_NOEXCEPT;

/* Makes the calling thread's malloc, new and lfalloc_malloc allocate from `heap`, or from the
 * process heap if it is null. Returns the default before. Whatever libraries allocate meanwhile,
 * such as a stream's buffer, an exception or pthread_create's records, is freed with the heap. A
 * signal handler must restore it. */
LFALLOC_API lfalloc_heap* lfalloc_heap_set_default(lfalloc_heap* heap) LFALLOC_NOEXCEPT;

/* Where the memory is. These are exact while no thread is allocating or freeing, and estimates
 * otherwise, but always: mapped = live + cached + slack + retained + returned. */
struct lfalloc_stats {
  size_t live_bytes;        /* In blocks that the program holds, at their usable size. */
  size_t cached_bytes;      /* Free, in thread caches. */
  size_t slack_bytes;       /* Free, in slabs that are in use. */
  size_t retained_bytes;    /* Free, and kept resident for reuse. */
  size_t returned_bytes;    /* Mapped, but given back to the kernel or never touched. */
  size_t mapped_bytes;      /* The sum of the above. */
  size_t peak_bytes;        /* The highest live + cached + slack so far. */
  size_t bookkeeping_bytes; /* Mapped besides, for the allocator's records; mostly untouched. */
  size_t large_bytes;       /* The part of live_bytes that is not in slabs, */
  size_t large_blocks;      /* and how many blocks that is. */
};

/* One size class. live_blocks + cached_blocks <= capacity. */
struct lfalloc_class_stats {
  size_t block_bytes;
  size_t slabs;
  size_t capacity; /* The blocks that those slabs can hold. */
  size_t live_blocks;
  size_t cached_blocks;
};

/* Fills *totals, unless it is null, and the first `count` classes by rising size. Returns the
 * number of classes in the list, which has all that are in use and is padded to 52. If `count` is
 * at least 52 and still too few, the smallest classes are merged into one of 16 bytes, so that the
 * list fits. */
LFALLOC_API size_t lfalloc_stats_read(struct lfalloc_stats* totals,
                                      struct lfalloc_class_stats* classes,
                                      size_t count) LFALLOC_NOEXCEPT;

/* A table, one line of JSON, or the text format that Prometheus scrapes. */
enum { LFALLOC_STATS_TEXT = 0, LFALLOC_STATS_JSON = 1, LFALLOC_STATS_PROMETHEUS = 2 };

/* The same as text. As with snprintf, it stores at most `size` bytes, the last a null, and returns
 * the length of the whole text. An unknown format gives an empty text. */
LFALLOC_API size_t lfalloc_stats_format(char* buffer, size_t size, int format) LFALLOC_NOEXCEPT;

/* Writes that text to a file descriptor. Returns 0 or an error number, and leaves errno alone. */
LFALLOC_API int lfalloc_stats_write(int descriptor, int format) LFALLOC_NOEXCEPT;

/* Writes the heap profile to `path`, or to the process's usual file if that is null. Returns 0 or
 * an error number, and leaves errno alone. ENOTSUP means that profiling was never on. */
LFALLOC_API int lfalloc_profile_write(const char* path) LFALLOC_NOEXCEPT;

/* Begins an empty heap profile, with one sample in every `interval` bytes on average; 0 is the
 * usual interval. Returns 0, EALREADY if profiling is on, or EINVAL above 1 TiB. */
LFALLOC_API int lfalloc_profile_start(size_t interval) LFALLOC_NOEXCEPT;

/* Takes no more samples. The profile can still be written, and still follows frees. Returns 0, or
 * EALREADY if profiling is off. */
LFALLOC_API int lfalloc_profile_stop(void) LFALLOC_NOEXCEPT;

#ifdef __cplusplus
}
#endif

#endif
