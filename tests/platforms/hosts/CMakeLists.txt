# Hosts that wrap, patch or pin what the allocator uses.
if(NOT lfalloc_can_preload)
  return()
endif()

lfalloc_preloaded_suite(hosts pinned_pages wrappers)

add_library(counting_wrapper MODULE counting_wrapper.c)
add_executable(ucx_listener ucx_listener.c)
find_library(UCM_LIBRARY ucm REQUIRED)
find_library(UCS_LIBRARY ucs REQUIRED)
target_link_libraries(ucx_listener PRIVATE lfalloc_testing ${UCM_LIBRARY} ${UCS_LIBRARY})
find_library(UID_WRAPPER_LIBRARY uid_wrapper REQUIRED)
find_library(URING_LIBRARY uring REQUIRED)

target_link_libraries(hosts_tests PRIVATE ${URING_LIBRARY})
add_dependencies(hosts_tests counting_wrapper ucx_listener lfalloc_hardened lfalloc_checked)
target_compile_definitions(hosts_tests PRIVATE
  WRAPPER="$<TARGET_FILE:counting_wrapper>" UCX_LISTENER="$<TARGET_FILE:ucx_listener>"
  UID_WRAPPER="${UID_WRAPPER_LIBRARY}"
  HARDENED="$<TARGET_FILE:lfalloc_hardened>" CHECKED="$<TARGET_FILE:lfalloc_checked>")
