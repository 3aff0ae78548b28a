# Random calls, checked against a model and from many threads. calls.hpp picks the names they use.
if(NOT lfalloc_can_preload)
  return()
endif()

lfalloc_preloaded_suite(stress model threads)

add_dependencies(stress_tests lfalloc_checked)
lfalloc_add_test(stress.checked COMMAND stress_tests LABELS stress
  ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:lfalloc_checked> STRESS_PERCENT=30)
