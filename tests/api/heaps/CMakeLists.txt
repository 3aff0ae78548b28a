# The program's own heaps, on each library, and with guards and profiles.
if(NOT lfalloc_can_preload)
  return()
endif()

lfalloc_preloaded_suite(heaps blocks limit lifetime scope misuse)
target_link_libraries(heaps_tests PRIVATE lfalloc_cxx)
add_dependencies(heaps_tests lfalloc_hardened lfalloc_checked)
foreach(checks hardened checked)
  add_test(NAME heaps.${checks} COMMAND heaps_tests)
  set_tests_properties(heaps.${checks} PROPERTIES LABELS heaps TIMEOUT 300
    ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:lfalloc_${checks}>)
endforeach()
