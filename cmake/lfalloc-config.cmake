# lfalloc::lfalloc and lfalloc::lfalloc_static replace malloc and operator new.
# lfalloc::cxx, lfalloc::cxx_static and lfalloc::cxx_plugin give only what the headers declare.
include("${CMAKE_CURRENT_LIST_DIR}/lfalloc-targets.cmake")
