// Statistics, gathered by reading the allocator's own records. Nothing is counted for their sake.
#pragma once

#include <array>
#include <span>

#include <lfalloc/lfalloc.h>

#include "core/cache/thread_cache.hpp"
#include "core/pages/usage.hpp"
#include "debug/inspector.hpp"

namespace lfalloc::inspect {

using Shapes = std::array<slabs::Shape, slabs::kClassCount>;

inline slabs::SlabState slab_state_in(const pages::Descriptor& descriptor) {
  return std::bit_cast<slabs::SlabState>(descriptor.head.load().value);
}

struct FreeBlocks {
  std::size_t cached = 0;
  std::size_t in_slabs = 0;
};

// Of one of this process's own heaps. All zero if it has been destroyed.
struct HeapContents {
  struct Class {
    std::uint32_t slabs = 0;
    std::uint32_t live_blocks = 0;
  };
  std::array<Class, slabs::kClassCount> classes{};
  std::size_t lone_bytes = 0;
};
HeapContents count_contents(HeapHandle handle);

// One pass over every descriptor and thread cache. It writes nothing and retries nothing, so each
// record is seen at its own moment. The sums are clamped so that the identities in lfalloc.h hold.
class Census {
 public:
  // Of this process. Out of line, since GCC has one budget for inlining, which the slow paths need.
  [[gnu::noinline]] Census();

  // Of any heap. `source` is a reader, as Inspector::OwnReader, that also has:
  //
  //   shapes()           its Shapes, which must outlive the census
  //   each_chunk(visit)  calls `visit(const pages::ChunkUnits&)`
  //   each_cache(visit)  calls `visit(cache::ThreadCache&)`
  //   usage()            its pages::Usage
  template <class Source>
  explicit Census(Source& source) : shapes_(&source.shapes()) {
    source.each_chunk([this](const pages::ChunkUnits& chunk) { count_units(chunk); });
    source.each_cache([&](cache::ThreadCache& cache) {
      Inspector::count_blocks(cache, source,
                              [this](slabs::SizeClass size_class, std::size_t blocks) {
                                if (size_class < slabs::kClassCount)
                                  counts_[size_class].cached += static_cast<std::uint32_t>(blocks);
                              });
    });
    add_up(source.usage());
  }

  [[nodiscard]] const lfalloc_stats& totals() const { return totals_; }
  [[nodiscard]] lfalloc_class_stats of_class(slabs::SizeClass size_class) const;
  // As lfalloc_stats_read() describes.
  [[nodiscard]] std::size_t list_classes(std::span<lfalloc_class_stats> rows) const;
  [[nodiscard]] FreeBlocks free_blocks() const { return free_blocks_; }

 private:
  void count_units(const pages::ChunkUnits& chunk);
  void add_up(const pages::Usage& usage);

  // Kept small, for the stack of a signal handler.
  struct [[gnu::packed]] Counts {
    std::uint32_t slabs;
    std::uint32_t cached;
    std::uint64_t outstanding : 40;
  };
  const Shapes* shapes_;
  std::array<Counts, slabs::kClassCount> counts_{};
  std::size_t purged_bytes_ = 0;
  std::size_t staggered_bytes_ = 0;
  lfalloc_stats totals_{};
  FreeBlocks free_blocks_;
};

}  // namespace lfalloc::inspect
