# Kernel limits, patterns that hurt allocators, misuse, and the memory controls.
if(NOT lfalloc_can_preload)
  return()
endif()

lfalloc_preloaded_suite(limits
  background controls locked_pages misuse patterns rlimits sandbox thread_patterns)

find_library(SECCOMP_LIBRARY seccomp REQUIRED)
target_link_libraries(limits_tests PRIVATE ${SECCOMP_LIBRARY})
