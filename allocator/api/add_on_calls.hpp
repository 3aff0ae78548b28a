// What liblfalloc_jemalloc.so needs from the library that is the process's malloc.
//
// The two may come from different releases, so a change to these types takes a new name for the
// functions at the end.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include <lfalloc/lfalloc.h>

#include "core/platform/base.hpp"

namespace lfalloc::api {

// A size is from 1 to PTRDIFF_MAX, an alignment is a power of two, and no block is null.
struct BlockCalls {
  std::size_t (*nominal_size)(std::size_t size, std::size_t alignment);
  // The usable size of the result is the nominal size.
  void* (*allocate)(std::size_t size, std::size_t alignment, bool zeroed);
  // The same. With `zeroed`, the bytes past the old usable size are zero.
  void* (*reallocate)(void* block, std::size_t size, std::size_t alignment, bool zeroed);
  // To `most` if that needs no move, else to at least `least`, else not. Gives the usable size.
  std::size_t (*resize)(void* block, std::size_t least, std::size_t most, bool zeroed);
  std::size_t (*usable_size)(const void* block);
  void (*deallocate)(void* block);
};

struct ClassShape {
  std::size_t block_bytes;
  std::size_t slab_bytes;
  std::size_t blocks_in_slab;
};

// What is known of the heap without a census.
struct Glance {
  std::size_t used_bytes;
  std::size_t dirty_bytes;
  std::uint64_t milliseconds;
};

// Classes are numbered from 0 by rising size. All are listed, so a number keeps its meaning.
struct HeapCalls {
  static constexpr std::size_t kMostClasses = 256;
  using ClassSink = void (*)(std::size_t number, const lfalloc_class_stats& row);
  using TextSink = int (*)(std::intptr_t context, std::string_view text);

  BlockCalls blocks;
  // Whether this copy of lfalloc is the process's malloc, which it calls to find out. If it is,
  // every block has at least its nominal size from then on.
  bool (*attach)();
  std::size_t class_count;
  ClassShape (*class_shape)(std::size_t number);
  lfalloc_stats (*take_census)(ClassSink sink);
  Glance (*glance)();
  // In an LFALLOC_STATS_* format.
  void (*describe)(int format, TextSink sink, std::intptr_t context);
  std::size_t (*page_size)();
  bool (*has_thread_caches)();
  bool (*has_background_purger)();
  void (*flush_own_cache)();
  void (*purge_if_due)();
  std::size_t (*purge)();
};

// What a library from before there were heaps of the program's own lacks. Heap 0 is the process's.
struct LaterCalls {
  using ClassSink = void (*)(void* context, std::size_t number, std::size_t slabs,
                             std::size_t live_blocks);

  // Those of the same copy of lfalloc.
  const HeapCalls* earlier;
  // As in BlockCalls. A block that has to move goes to `heap`.
  void* (*allocate)(HeapHandle heap, std::size_t size, std::size_t alignment, bool zeroed);
  void* (*reallocate)(HeapHandle heap, void* block, std::size_t size, std::size_t alignment,
                      bool zeroed);
  // 0 if memory has run out.
  HeapHandle (*create_heap)(const char* name);
  void (*destroy_heap)(HeapHandle heap);
  HeapHandle (*heap_of)(const void* block);
  // Returns the bytes that are in no class. The heap may be destroyed meanwhile.
  std::size_t (*count_heap)(HeapHandle heap, ClassSink sink, void* context);
  // As pages::map_once().
  std::byte* (*map_once)(Atomic<std::byte*>& pointer, std::size_t bytes);
  // Whether it runs now, whatever the option was. The second gives 0 or an error number.
  bool (*purger_runs)();
  int (*switch_purger)(bool on);
};

}  // namespace lfalloc::api

extern "C" LFALLOC_API const lfalloc::api::HeapCalls* lfalloc_detail_add_on_calls() noexcept;
extern "C" LFALLOC_API const lfalloc::api::LaterCalls* lfalloc_detail_add_on_later_calls() noexcept;
