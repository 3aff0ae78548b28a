// The statistics of the program's own heaps, and their names as text.
#pragma once

#include <string_view>

#include "core/slabs/heap_record.hpp"
#include "debug/inspect/writer.hpp"

namespace lfalloc::inspect {

struct HeapRow {
  HeapHandle handle;
  std::size_t used_bytes;
  std::size_t peak_bytes;
  std::size_t limit_bytes;  // 0 if there is none
  decltype(HeapRecord::name) name;

  // False if the record is vacant, or changed hands meanwhile. Cached blocks still count as used.
  bool read(const HeapRecord& record);
  // No two heaps that exist at one time have the same.
  [[nodiscard]] std::size_t id() const { return (handle & UINT32_MAX) + 1; }
};

// The heaps of this process or of another.
struct HeapRows {
  using Visit = void (*)(const HeapRow& row, void* visitor);
  void (*each)(const void* source, Visit visit, void* visitor);
  const void* source;

  template <class Visitor>
  void for_each(Visitor visitor) const {
    each(
        source, [](const HeapRow& row, void* own) { (*static_cast<Visitor*>(own))(row); },
        &visitor);
  }
};

// In an LFALLOC_STATS_* format, as UTF-8 with nothing that a terminal obeys or that ends a quote.
void write_name(Writer& out, const HeapRow& row, int format);

}  // namespace lfalloc::inspect
