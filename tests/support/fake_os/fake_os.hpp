// A kernel and a clock that tests control, linked in place of allocator/core/platform/os.cpp.
//
// The memory is real. Which of it is resident, locked or open to huge pages is a model, so a test
// can "touch" gigabytes for nothing. A call that breaks the kernel's rules, or reaches outside the
// allocator's own mappings, fails the test.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>

namespace lfalloc::testing::fake {

enum Call : std::uint8_t { kMap, kUnmap, kRemap, kDiscard, kPopulate, kAdvise, kCallKinds };

// Set while no other thread is in the allocator.
struct Settings {
  std::size_t page_size = 4096;
  // Gives the address below which the next mapping, of so many bytes, goes into the first gap.
  std::function<std::uintptr_t(std::size_t)> ceiling = [](std::size_t) { return 0x2000'0000'0000; };
  // Says whether to refuse a call. They are numbered from 0.
  std::function<bool(std::size_t, Call)> refuses = [](std::size_t, Call) { return false; };
  // Transparent huge pages are `always`, not `madvise`.
  bool huge_pages_always = false;
  std::uint64_t milliseconds = 1'000'000;
};

struct Record {
  std::array<std::size_t, kCallKinds> calls{};
  std::size_t all_calls = 0;
  std::size_t faulted_bytes = 0;
  // What was resident, and was discarded or unmapped.
  std::size_t returned_bytes = 0;
  // What the allocator tried to unmap and was not allowed to.
  std::size_t refused_unmap_bytes = 0;
  std::string messages;
};

Settings& settings();
const Record& record();

// Whether the real kernel lets this process map just below `address`.
bool can_map_below(std::uintptr_t address);

// The program writes to these bytes, or locks them.
void touch(const void* start, std::size_t bytes);
void lock(const void* start, std::size_t bytes);
void unlock_all();
// Fills every huge page that may be one and has any resident part.
void run_khugepaged();

std::size_t mapped_bytes();
std::size_t written_bytes();
std::size_t resident_bytes();
// The same, and the rest of the huge pages that were never split.
std::size_t held_bytes();
std::size_t huge_page_bytes();
// What vm.max_map_count limits.
std::size_t mapping_count();
bool is_mapped(const void* address);
// Whether touch() has covered this page since the kernel last dropped it.
bool is_written(const void* address);
// Calls touch() for the pages at `to` that correspond to written ones at `from`.
void touch_as_in(const void* to, const void* from, std::size_t bytes);
// How much a first touch could make resident as huge pages.
std::size_t bytes_open_to_huge_pages();

}  // namespace lfalloc::testing::fake
