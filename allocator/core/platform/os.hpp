// Everything the allocator asks of the kernel. No function here changes errno.
// Tests link their own definitions in place of os.cpp.
#pragma once

#include <string_view>

#include "core/platform/base.hpp"

namespace lfalloc::os {

// Whether the kernel weighs a mapping against its overcommit heuristic. A huge block is weighed, so
// that it fails where it would on glibc. Regions are not: they merge into one large mapping, for
// which fork would be refused.
enum class Commit { kLazy, kWeighed };

// Zeroed, page-aligned memory, or null.
std::byte* map(size_t bytes, Commit commit);
bool unmap(std::byte* start, size_t bytes);
// Grows a mapping, which may move. After a failure (null) it is unchanged. The kernel refuses a
// range that it has split, as it does wherever protection, advice, lock, policy or backing differ.
std::byte* grow(std::byte* start, size_t bytes, size_t new_bytes);

// Undoes MADV_GUARD_INSTALL, the one attribute that does not split a mapping.
void remove_guard_markers(std::byte* start, size_t bytes);
// True only if the kernel says that nothing is mapped there.
bool is_unmapped(const void* address);

// Drops the pages, which then read as zero. After a failure their contents are unknown.
bool discard(std::byte* start, size_t bytes);
// Faults the pages in for writing.
bool populate(std::byte* start, size_t bytes);
bool allow_huge_pages(std::byte* start, size_t bytes, bool allow);
// Breaks up any huge page of which only a part is mapped here.
void split_huge_pages(std::byte* start, size_t bytes);

size_t page_size();
// A coarse monotonic clock, read without a system call.
std::uint64_t milliseconds();
void write_error(std::string_view text);

}  // namespace lfalloc::os
