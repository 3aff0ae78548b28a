// The calls that have no standard name, for programs that get lfalloc only from a preload.
#pragma once

#include <lfalloc/lfalloc.h>

#pragma weak lfalloc_aligned_calloc
#pragma weak lfalloc_aligned_realloc
#pragma weak lfalloc_free
#pragma weak lfalloc_heap_create
#pragma weak lfalloc_heap_destroy
#pragma weak lfalloc_heap_malloc
#pragma weak lfalloc_heap_set_default
#pragma weak lfalloc_heap_set_limit
#pragma weak lfalloc_heap_usage
