# Random trials that any malloc can be put through. tests/concurrency/trials.sh is the command.
if(NOT lfalloc_can_preload)
  return()
endif()

add_executable(lfalloc_trial trial.cpp)
target_link_libraries(lfalloc_trial PRIVATE lfalloc_testing)
target_link_options(lfalloc_trial PRIVATE LINKER:-z,now)

add_executable(lfalloc_trials table.cpp)
target_link_libraries(lfalloc_trials PRIVATE lfalloc_runner)
target_compile_options(lfalloc_trials PRIVATE -O0)
target_compile_definitions(lfalloc_trials PRIVATE TRIAL_PROGRAM="$<TARGET_FILE:lfalloc_trial>")
add_dependencies(lfalloc_trials lfalloc_trial lfalloc)

# The time-out is long, so that a busy machine is not taken for a hang.
lfalloc_add_test(progress.trials LABELS progress
  COMMAND lfalloc_trials --tries 10 --timeout-ms 30000 lfalloc)

# The trials must be able to tell: glibc's malloc has a lock, which a handler soon runs into.
add_test(NAME progress.trials.detects_a_lock COMMAND lfalloc_trial timer 5 200)
set_tests_properties(progress.trials.detects_a_lock PROPERTIES
  LABELS progress PASS_REGULAR_EXPRESSION "[1-5] (hung|crashed|corrupted)")
