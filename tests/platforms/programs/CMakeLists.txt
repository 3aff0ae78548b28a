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

  if(NOT TARGET lfalloc_command)
    continue()
  endif()
  # `lfalloc check` must find nothing in them. The slow ones are for the long mode.
  set(mode "")
  if(NOT program MATCHES "git|php|sort|sqlite")
    set(mode CONFIGURATIONS long)
  endif()
  set(guard --guard)
  set(tests programs.${program}.hardened)
  # stress-ng 0.15 has a bug for guards to find: it writes a pointer into calloc(n, size / n), which
  # for a few of its random sizes is too short.
  if(program STREQUAL stress_ng)
    set(guard "")
  else()
    add_test(NAME programs.${program}.check ${mode} COMMAND ${run} ${program} ${expected}
      $<TARGET_FILE:lfalloc_checked> $<TARGET_FILE:lfalloc_command> check --)
    list(APPEND tests programs.${program}.check)
  endif()
  add_test(NAME programs.${program}.hardened ${mode} COMMAND ${run} ${program} ${expected}
    $<TARGET_FILE:lfalloc_hardened> $<TARGET_FILE:lfalloc_command> run --hardened ${guard} --)
  set_tests_properties(${tests} PROPERTIES
    FIXTURES_REQUIRED ${program}_expected LABELS "programs;long" TIMEOUT 1200)
endforeach()
