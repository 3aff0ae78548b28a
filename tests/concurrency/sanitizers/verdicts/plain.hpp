// The part of the program that is compiled without a sanitizer.
#pragma once

#include <memory_resource>
#include <string_view>

namespace lfalloc::testing {

// "new_delete", "heap", "own_heap", "allocator", "pool" or "buffer". It is never destroyed.
std::pmr::memory_resource& resource_named(std::string_view name);

// Allocator<T>, for a type of this unit's own, so that the linker has no instrumented copy of it.
long* allocate_plainly();
void deallocate_plainly(long* block);

// Threads take blocks of many sizes, fill them and free them. They share nothing else.
void churn(std::pmr::memory_resource& resource, void (*fill)(char* block, std::size_t bytes));

}  // namespace lfalloc::testing
