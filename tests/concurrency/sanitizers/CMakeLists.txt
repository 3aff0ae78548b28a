# The stress tests on an instrumented allocator, through the lfalloc_* calls. Nothing is suppressed.
if(CMAKE_CROSSCOMPILING)
  return()
endif()

file(GLOB stress_sources CONFIGURE_DEPENDS ../stress/*_test.cpp)
lfalloc_test_executable(sanitized_tests ${stress_sources} known_faults.cpp moving_blocks.cpp)
target_compile_definitions(sanitized_tests PRIVATE STRESS_PREFIXED_CALLS)

if(LFALLOC_SANITIZE)
  set(sanitizers ${LFALLOC_SANITIZE})
  set(length "")
  target_link_libraries(sanitized_tests PRIVATE lfalloc_cxx)
else()
  # One short run under both. It is not the checked build, whose extra loads could hide a race.
  set(sanitizers thread,undefined)
  set(length STRESS_PERCENT=10)
  lfalloc_sanitizer_flags(flags ${sanitizers})
  lfalloc_add_objects(sanitized_allocator)
  set_target_properties(sanitized_allocator PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  target_compile_options(sanitized_allocator PRIVATE -O1 PUBLIC ${flags})
  target_link_options(sanitized_allocator PUBLIC ${flags})
  target_link_libraries(sanitized_tests PRIVATE sanitized_allocator ${CMAKE_DL_LIBS})
endif()

# The options are given whole, so that none from the environment can turn a finding off.
set(options TSAN_OPTIONS=halt_on_error=1 UBSAN_OPTIONS=print_stacktrace=1)
lfalloc_add_test(sanitizers.stress COMMAND sanitized_tests
  ENVIRONMENT ${options} ${length} LABELS sanitizer TIMEOUT 1500)

# A clean run means something only if a fault inside the allocator would be reported.
function(expect_report sanitizer report)
  if(sanitizers MATCHES ${sanitizer})
    add_test(NAME sanitizers.reports_${sanitizer} COMMAND sanitized_tests [${sanitizer}])
    set_tests_properties(sanitizers.reports_${sanitizer} PROPERTIES
      ENVIRONMENT "${options}" LABELS sanitizer PASS_REGULAR_EXPRESSION "${report}")
  endif()
endfunction()
expect_report(thread "ThreadSanitizer: data race.*lfalloc_free")
expect_report(undefined "allocator/[a-z_./]+:[0-9:]+ runtime error: [^\n]*misaligned")

# A user's program under each sanitizer, on the ordinary library. Half of it is never instrumented.
if(NOT LFALLOC_SANITIZE)
  add_library(verdicts_plain OBJECT verdicts/plain.cpp)
  add_library(verdicts_cases OBJECT verdicts/cases.cpp)
  add_executable(verdicts_address verdicts/cases.cpp)
  # LeakSanitizer instruments nothing, and needs only to be linked.
  add_executable(verdicts_leak $<TARGET_OBJECTS:verdicts_cases>)
  add_executable(verdicts_thread verdicts/threads.cpp)
  target_compile_options(verdicts_address PRIVATE -fsanitize=address)
  target_compile_options(verdicts_thread PRIVATE -fsanitize=thread)
  foreach(part plain cases address leak thread)
    target_include_directories(verdicts_${part} PRIVATE ${PROJECT_SOURCE_DIR}/tests)
    target_compile_options(verdicts_${part} PRIVATE -O0)
    target_link_libraries(verdicts_${part} PRIVATE lfalloc_cxx Threads::Threads)
  endforeach()
  foreach(sanitizer address leak thread)
    target_link_libraries(verdicts_${sanitizer} PRIVATE verdicts_plain)
    target_link_options(verdicts_${sanitizer} PRIVATE -fsanitize=${sanitizer})
    add_test(NAME sanitizers.verdicts_${sanitizer} COMMAND
      ${CMAKE_CURRENT_SOURCE_DIR}/verdicts/run.sh ${sanitizer} $<TARGET_FILE:verdicts_${sanitizer}>)
    set_tests_properties(sanitizers.verdicts_${sanitizer} PROPERTIES LABELS sanitizer TIMEOUT 300)
  endforeach()
endif()
