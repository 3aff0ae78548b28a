// The calls that have no standard name, for programs that get lfalloc only from a preload.
#pragma once

#include <lfalloc/lfalloc.h>

#pragma weak lfalloc_aligned_calloc
#pragma weak lfalloc_aligned_realloc
#pragma weak lfalloc_free
