# Kernel limits, patterns that hurt allocators, misuse, and the memory controls.
if(NOT lfalloc_can_preload)
  return()
endif()

lfalloc_preloaded_suite(limits
  address_space background container controls locked_pages misuse page_attributes patterns reserve
  rlimits sandbox thread_patterns)

find_library(SECCOMP_LIBRARY seccomp REQUIRED)
target_link_libraries(limits_tests PRIVATE ${SECCOMP_LIBRARY})

add_executable(leaves_main fixtures/leaves_main.c)
target_link_libraries(leaves_main PRIVATE Threads::Threads)
target_compile_definitions(limits_tests PRIVATE LEAVES_MAIN_PATH="$<TARGET_FILE:leaves_main>"
  COMPATIBILITY_PAGE="${PROJECT_SOURCE_DIR}/docs/using/compatibility.md")
add_dependencies(limits_tests leaves_main)
