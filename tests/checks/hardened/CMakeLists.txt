# liblfalloc_hardened.so: the misuse that it stops, and that it still serves correct programs.
if(NOT lfalloc_can_preload)
  return()
endif()

set(preload LD_PRELOAD=$<TARGET_FILE:lfalloc_hardened>)
lfalloc_test_executable(hardened_tests
  mistakes_test.cpp secret_test.cpp ${PROJECT_SOURCE_DIR}/tests/support/fresh.cpp)
add_dependencies(hardened_tests lfalloc_hardened)
lfalloc_add_test(hardened.misuse COMMAND hardened_tests ENVIRONMENT ${preload} LABELS hardened)

lfalloc_add_test(hardened.api COMMAND api_tests --filenames-as-tags
  "[#alignment_test],[#errno_test],[#exports_test],[#resizing_test],[#start_test],[#too_big_test]"
  ENVIRONMENT ${preload} LABELS hardened)
lfalloc_add_test(hardened.stress COMMAND stress_tests
  ENVIRONMENT ${preload} STRESS_PERCENT=30 LABELS hardened)
add_test(NAME hardened.limits COMMAND limits_tests --filenames-as-tags
  "[#controls_test],[#locked_pages_test],[#sandbox_test]")
add_test(NAME hardened.fork COMMAND progress_tests "[fork]")
set_tests_properties(hardened.limits hardened.fork PROPERTIES
  ENVIRONMENT ${preload} LABELS hardened TIMEOUT 300)

# The manual's table.
add_executable(mistakes mistakes.c)
target_compile_options(mistakes PRIVATE -O0 -fno-builtin -w)
target_link_libraries(mistakes PRIVATE Threads::Threads)
lfalloc_add_test(hardened.table COMMAND mistakes ENVIRONMENT ${preload} LABELS hardened)
string(REPEAT "[^\n]*: 48 2000 40000\n" 7 all_stopped)
set_tests_properties(hardened.table.cached hardened.table.direct PROPERTIES
  PASS_REGULAR_EXPRESSION "^${all_stopped}")
