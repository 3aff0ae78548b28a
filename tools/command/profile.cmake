# `lfalloc profile`, which shares the library's records, their text and its spelling of sizes.
target_sources(lfalloc_remote PRIVATE samples.cpp
  ${LFALLOC_ALLOCATOR_DIR}/debug/inspect/profile_text.cpp
  ${LFALLOC_ALLOCATOR_DIR}/options/option_values.cpp)
target_sources(lfalloc_command PRIVATE descendants.cpp profile_attach.cpp profile_lease.cpp
  profile_summary.cpp)
