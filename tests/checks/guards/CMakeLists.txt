# Guarded samples in each library, and `lfalloc check`.
if(NOT lfalloc_can_preload)
  return()
endif()

add_library(buggy_library SHARED programs/buggy_library.c)
add_executable(bugs programs/bugs.c)
target_link_libraries(bugs PRIVATE buggy_library)
foreach(target bugs buggy_library)
  target_compile_options(${target} PRIVATE -g -O0 -fno-builtin -w)
endforeach()
add_executable(racing_sigaction programs/racing_sigaction.c)
target_link_libraries(racing_sigaction PRIVATE lfalloc_libc_override)

if(TARGET lfalloc_command)
  lfalloc_preloaded_suite(guards samples check)
  target_compile_definitions(guards_tests PRIVATE TOOL="$<TARGET_FILE:lfalloc_command>")
  add_dependencies(guards_tests lfalloc_command)
else()
  lfalloc_preloaded_suite(guards samples)
endif()
target_compile_definitions(guards_tests PRIVATE
  BUGS="$<TARGET_FILE:bugs>" SOURCES="${CMAKE_CURRENT_SOURCE_DIR}/programs"
  HARDENED="$<TARGET_FILE:lfalloc_hardened>" CHECKED="$<TARGET_FILE:lfalloc_checked>"
  SECOND_COPY="$<TARGET_FILE:lfalloc_cxx>" RACING_SIGACTION="$<TARGET_FILE:racing_sigaction>")
target_include_directories(guards_tests PRIVATE ${PROJECT_SOURCE_DIR}/allocator)
add_dependencies(guards_tests bugs racing_sigaction lfalloc_cxx lfalloc_hardened lfalloc_checked)

# Correct programs, with nearly every block guarded or between red zones.
add_test(NAME guards.stress.samples COMMAND stress_tests)
set_tests_properties(guards.stress.samples PROPERTIES LABELS guards TIMEOUT 300 ENVIRONMENT
  "LD_PRELOAD=$<TARGET_FILE:lfalloc>;LFALLOC_GUARD=on;LFALLOC_GUARD_INTERVAL=20;STRESS_PERCENT=10")
add_test(NAME guards.stress.all COMMAND stress_tests)
set_tests_properties(guards.stress.all PROPERTIES LABELS guards TIMEOUT 300 ENVIRONMENT
  "LD_PRELOAD=$<TARGET_FILE:lfalloc_checked>;LFALLOC_GUARD=all;STRESS_PERCENT=10")
