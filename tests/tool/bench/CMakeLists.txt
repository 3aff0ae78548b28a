if(NOT TARGET lfalloc_bench)
  message(STATUS "The instruction budget is not tested, because LFALLOC_BUILD_BENCH is off")
  return()
endif()

add_test(NAME bench.driver
  COMMAND /usr/bin/python3 ${CMAKE_CURRENT_SOURCE_DIR}/test_driver.py $<TARGET_FILE:lfalloc_bench>)
set_tests_properties(bench.driver PROPERTIES LABELS bench TIMEOUT 120)

# The budget is for the code that ships, on the architecture where it was set.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64)$"
   AND CMAKE_BUILD_TYPE MATCHES "^(Release|RelWithDebInfo)$"
   AND NOT LFALLOC_CHECKED AND NOT LFALLOC_SANITIZE)
  add_test(NAME bench.instruction_budget
    COMMAND lfalloc_bench --sections instructions --contenders lfalloc --check)
  set_tests_properties(bench.instruction_budget PROPERTIES
    ENVIRONMENT LFALLOC_THREAD_CACHE=on LABELS bench TIMEOUT 120)
endif()
