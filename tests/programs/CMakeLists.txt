# Real programs must give the same results on lfalloc as on glibc.
if(NOT lfalloc_can_preload)
  return()
endif()

set(run ${CMAKE_CURRENT_SOURCE_DIR}/run.sh)
foreach(program compiler git php python redis sort sqlite stress_ng)
  set(expected ${CMAKE_CURRENT_BINARY_DIR}/${program}.expected)
  add_test(NAME programs.${program}.glibc COMMAND ${run} ${program} ${expected})
  set_tests_properties(programs.${program}.glibc PROPERTIES
    FIXTURES_SETUP ${program}_expected LABELS programs TIMEOUT 300)
  lfalloc_add_test(programs.${program}
    COMMAND ${run} ${program} ${expected} $<TARGET_FILE:lfalloc> LABELS programs)
  set_tests_properties(programs.${program}.cached programs.${program}.direct PROPERTIES
    FIXTURES_REQUIRED ${program}_expected)
endforeach()
