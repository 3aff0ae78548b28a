// The statistics of another process, counted and written by the allocator's own code.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include <lfalloc/lfalloc.h>

#include "command/remote/process_image.hpp"
#include "debug/inspect/heap_rows.hpp"

namespace lfalloc::command {

struct Reading {
  lfalloc_stats totals{};
  std::vector<lfalloc_class_stats> classes;  // those that have a slab, by rising size
  std::vector<inspect::HeapRow> heaps;       // the program's own
  std::string text;
  // From end to start: the address space of the heap and of its records.
  std::map<std::uintptr_t, std::uintptr_t> ranges;
};

// `format` is the LFALLOC_STATS_* format of the text. Throws ProcessGone, or std::runtime_error if
// the records are damaged.
Reading take_reading(const ProcessImage& process, int format);

}  // namespace lfalloc::command
