# The tests that run on musl. Configure with CC=musl-gcc CXX=musl-gcc.
cmake_minimum_required(VERSION 3.21)
project(lfalloc_musl_tests C CXX)
set(CMAKE_CXX_STANDARD 20)
enable_testing()

cmake_path(SET root NORMALIZE ${PROJECT_SOURCE_DIR}/../../../..)
set(tests ${root}/tests)
set(programs ${tests}/platforms/musl/programs)
add_subdirectory(${root} lfalloc)
include(../runtime/runtime.cmake)

include_directories(${root}/include ${tests})
add_compile_definitions(_GNU_SOURCE)
# Without -fno-builtin the compiler removes the allocation calls under test.
add_compile_options(-fno-builtin -Wno-prio-ctor-dtor)

# check(<name> <case> <program> [<variable>=<value>...])
function(check name case program)
  add_test(NAME ${name} COMMAND ${program} ${case})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${ARGN}")
endfunction()

# check_every_case(<prefix> <program> [<variable>=<value>...])
function(check_every_case prefix program)
  set(common ${program} ${ARGN})
  foreach(case entry_points libc_blocks thread_exit destructor_rounds timer_threads smallest_stack
      fork_with_threads)
    check(${prefix}.${case} ${case} ${common})
  endforeach()
  check(${prefix}.entry_points.direct entry_points ${common} LFALLOC_THREAD_CACHE=off)
  check(${prefix}.last_key thread_exit ${common} KEYS_TAKEN=127)
  check(${prefix}.no_key unseen_exit ${common} KEYS_TAKEN=128)
  check(${prefix}.no_environment thread_exit ${common} KEYS_TAKEN=2 CLEAR_ENVIRONMENT=1)
  check(${prefix}.purger purger ${common} LFALLOC_BACKGROUND_PURGE=on)
  check(${prefix}.use_after_free use_after_free ${common} LFALLOC_GUARD=on LFALLOC_GUARD_INTERVAL=1)
  check(${prefix}.reports libc_blocks ${common} LFALLOC_VERBOSE=on LFALLOC_STATS=json)
  set_tests_properties(${prefix}.reports PROPERTIES
    PASS_REGULAR_EXPRESSION "^lfalloc: version [0-9.]+ is active[^\n]*\n{.*\"live_bytes\"")

  list(APPEND common LFALLOC_PROFILE=${PROJECT_BINARY_DIR}/profile LFALLOC_PROFILE_INTERVAL=1)
  check(${prefix}.profile profile ${common} LFALLOC_PROFILE_SIGNAL=RTMIN)
  check(${prefix}.profile_at_exit profile_at_exit ${common})
  if(program STREQUAL checks_dynamic)
    check(${prefix}.profile_during_dlopen profile_during_dlopen ${common})
    check(${prefix}.libc_handle libc_handle ${program} ${ARGN})
  endif()
endfunction()

# check_preloaded(<prefix> <library>)
function(check_preloaded prefix library)
  check_every_case(${prefix} checks_dynamic
    LD_PRELOAD=$<TARGET_FILE:early>:$<TARGET_FILE:${library}> PLUGIN=$<TARGET_FILE:plugin>)
endfunction()

# add_static_program(<name> <library>...)
function(add_static_program name)
  add_executable(${name})
  target_link_libraries(${name} PRIVATE ${ARGN})
  target_link_options(${name} PRIVATE -static)
endfunction()

add_library(checks OBJECT
  ${programs}/main.c ${programs}/calls.c ${programs}/inspection.c ${programs}/threads.c)
add_library(early_object OBJECT ${programs}/early.c)
add_library(early MODULE $<TARGET_OBJECTS:early_object>)
add_library(plugin MODULE ${programs}/plugin.c)
add_executable(checks_dynamic $<TARGET_OBJECTS:checks>)
set_target_properties(checks early_object PROPERTIES POSITION_INDEPENDENT_CODE ON)
foreach(target checks_dynamic plugin)
  target_link_options(${target} PRIVATE LINKER:--eh-frame-hdr)
endforeach()
check_preloaded(preloaded lfalloc)

add_static_program(checks_static checks early_object lfalloc::lfalloc_static)
check_every_case(static checks_static)

add_library(operators OBJECT ${programs}/operators.cpp)
target_link_libraries(operators PRIVATE cxx_runtime)
add_static_program(operators_static operators lfalloc::lfalloc_static cxx_runtime)
add_test(NAME static.operators COMMAND operators_static)
add_executable(operators_linked)
target_link_libraries(operators_linked PRIVATE operators lfalloc::lfalloc cxx_runtime)
add_test(NAME libraries.operators COMMAND operators_linked)

add_executable(host ${programs}/host.c)
add_test(NAME libraries.dlopen COMMAND host $<TARGET_FILE:lfalloc_cxx>)

foreach(library lfalloc lfalloc_cxx)
  add_test(NAME libraries.no_hidden_lock.${library}
    COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} -DOBJDUMP=${CMAKE_OBJDUMP} -DMUSL=ON
            -DLIBRARY=$<TARGET_FILE:${library}> -P ${tests}/concurrency/progress/no_hidden_lock.cmake)
endforeach()

add_library(trial OBJECT ${tests}/concurrency/trials/trial.cpp)
target_link_libraries(trial PRIVATE cxx_runtime)
add_executable(trial_dynamic)
target_link_libraries(trial_dynamic PRIVATE trial cxx_runtime)
add_static_program(trial_static trial lfalloc::lfalloc_static cxx_runtime)
# The time-out is long, so that a busy machine is not taken for a hang.
foreach(trial timer stopped fork)
  foreach(cache on off)
    set(name trials.${trial}.cache_${cache})
    check(${name}.static "${trial};5;30000" trial_static LFALLOC_THREAD_CACHE=${cache})
    check(${name}.preloaded "${trial};5;30000" trial_dynamic LFALLOC_THREAD_CACHE=${cache}
      LD_PRELOAD=$<TARGET_FILE:lfalloc>)
    set_tests_properties(${name}.static ${name}.preloaded PROPERTIES
      PASS_REGULAR_EXPRESSION "^5 passed")
  endforeach()
endforeach()
# The trials must be able to tell: musl's malloc has a lock, and is not re-entrant without it.
add_test(NAME trials.detects_a_lock COMMAND trial_dynamic timer 5 200)
set_tests_properties(trials.detects_a_lock PROPERTIES
  PASS_REGULAR_EXPRESSION "[1-5] (hung|crashed|corrupted)")

add_custom_target(programs DEPENDS lfalloc lfalloc_cxx early plugin checks_dynamic checks_static
  operators_static operators_linked host trial_dynamic trial_static)

include(long.cmake)
