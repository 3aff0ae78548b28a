// The last few blocks that a thread freed past its bins, waiting for their cache lines.
#pragma once

#include "core/policy.hpp"
#include "core/slabs/slab.hpp"
#include "options/message.hpp"

namespace lfalloc::cache {

// Such a block is often cold, and a store that misses holds up all the stores behind it. So its
// line is requested now and its link written some frees later, which takes a third off the time to
// free a large structure. Private to one thread; all zero is an empty line.
class DelayLine {
 public:
  // Returns the block that has waited longest, or null.
  void* exchange(void* block) {
    if constexpr (checks::kFreeReadsBlock) return block;
    if (blocks_[newest_] == block) report_double_free(block);
    prefetch_for_write(block);
    newest_ = (newest_ + 1) % blocks_.size();
    return std::exchange(blocks_[newest_], block);
  }

  template <class Visit>
  void drain(Visit visit) {
    for (void*& block : blocks_) {
      if (block != nullptr) visit(std::exchange(block, nullptr));
    }
  }

 private:
  friend Inspector;

  size_t newest_;
  std::array<void*, policy::kDelayedBlocks> blocks_;
};

// No class means that the block's slab was released while it waited.
inline slabs::SizeClass class_of_delayed(const void* block) {
  const slabs::SizeClass size_class = slabs::class_at(block);
  if (size_class == 0) report_double_free(block);
  return size_class;
}

}  // namespace lfalloc::cache
