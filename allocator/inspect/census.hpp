// Statistics, gathered by reading the allocator's own records. Nothing is counted for their sake.
#pragma once

#include <lfalloc/lfalloc.h>

#include <array>
#include <span>

#include "slabs/size_classes.hpp"

namespace lfalloc::inspect {

struct FreeBlocks {
  std::size_t cached = 0;
  std::size_t in_slabs = 0;
};

// One pass over every descriptor and thread cache. It writes nothing and retries nothing, so each
// record is seen at its own moment. The sums are clamped so that the identities in lfalloc.h hold.
class Census {
 public:
  Census();

  [[nodiscard]] const lfalloc_stats& totals() const { return totals_; }
  [[nodiscard]] lfalloc_class_stats of_class(slabs::SizeClass size_class) const;
  // As lfalloc_stats_read() describes.
  [[nodiscard]] std::size_t list_classes(std::span<lfalloc_class_stats> rows) const;
  [[nodiscard]] FreeBlocks free_blocks() const { return free_blocks_; }

 private:
  void count_units();
  void count_caches();
  void add_up();

  // Kept small, for the stack of a signal handler.
  struct [[gnu::packed]] Counts {
    std::uint32_t slabs;
    std::uint32_t cached;
    std::uint64_t outstanding : 40;
  };
  std::array<Counts, slabs::kClassCount> counts_{};
  std::size_t purged_bytes_ = 0;
  std::size_t staggered_bytes_ = 0;
  lfalloc_stats totals_{};
  FreeBlocks free_blocks_;
};

}  // namespace lfalloc::inspect
