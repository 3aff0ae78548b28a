# The oldest Clang that is supported. tools/test.sh runs newest.sh as a step of its own.
if(NOT lfalloc_can_preload)
  return()
endif()

add_test(NAME compilers.clang_14 CONFIGURATIONS long COMMAND ${CMAKE_COMMAND} -E env
  CC=clang-14 CXX=clang++-14 ${CMAKE_CURRENT_SOURCE_DIR}/build_and_run.sh clang-14)
set_tests_properties(compilers.clang_14 PROPERTIES LABELS "compilers;long" TIMEOUT 900)

add_test(NAME compilers.includes CONFIGURATIONS long COMMAND ${PROJECT_SOURCE_DIR}/tools/includes.sh)
set_tests_properties(compilers.includes PROPERTIES
  LABELS "compilers;long" SKIP_RETURN_CODE 77 TIMEOUT 900)
