// What surrounds the allocator in a scenario: a kernel that grants a fixed range of units and no
// more, and a program that holds parts of it. Both fail the schedule when a rule is broken.
#pragma once

#include "core/pages/zone.hpp"
#include "support/model/model.hpp"

namespace lfalloc::interleavings {

// Two chunks of one zone.
inline constexpr std::size_t kUnits = 2 * pages::kChunkUnits;

std::byte* unit_at(std::size_t index);

// A zone's table of dormant blocks, in a length that the kernel can tell from a region's.
struct DormantTable {
  pages::DormantBlocks blocks;
  std::byte mark;
};

// The first member or base of a scenario. It maps and zeroes every unit, and nothing is held.
struct Machine {
  Machine();
};

// The program gets a range. It must be mapped and nobody else's. Its first word, and that of each
// unit in it, is overwritten with something that would pass for a link.
void hold(void* start, std::size_t bytes, model::Where where = {});
// The program is about to free a range, which must still have what hold() wrote. Returns `start`.
void* let_go(void* start, model::Where where = {});

// How many held ranges overlap this one.
std::size_t holders(const void* start, std::size_t bytes);
bool is_mapped(const void* address);
bool reads_as_zero(const void* start, std::size_t bytes);
// Bookkeeping mappings that have not been unmapped.
std::size_t zones_mapped();

// Unmaps every unit. From now on mmap and mremap hand them out, up to so many at once.
void start_unmapped(std::size_t most_mapped_units);
std::size_t units_mapped();

// A place for a thread's thread-local storage, which is mapped at first.
inline constexpr std::size_t kStacks = 4;
const void* stack_at(std::size_t index);
void set_stack_mapped(std::size_t index, bool mapped);

// From now on, each madvise and munmap is explored both failing and succeeding.
void let_system_calls_fail();

// An access to a word of a block, which must be ordered with every other, and with a purge.
void note_read(const void* word, model::Where where);
void note_write(void* word, model::Where where);
// The deliberate race. Threads may switch here, and only munmap must be ordered with it.
void note_stale_read(const void* word, model::Where where);

}  // namespace lfalloc::interleavings
