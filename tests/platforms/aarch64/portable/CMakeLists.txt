# The tests of other suites that mean something under qemu-user, with liblfalloc.so preloaded.
if(NOT CMAKE_CROSSCOMPILING_EMULATOR MATCHES "qemu")
  return()
endif()

set(sources
  api/malloc/alignment_test.cpp api/malloc/operator_new_test.cpp api/malloc/resizing_test.cpp
  api/malloc/sizes_test.cpp api/malloc/start_test.cpp api/malloc/too_big_test.cpp
  concurrency/stress/model_test.cpp concurrency/stress/threads_test.cpp support/fresh.cpp)
list(TRANSFORM sources PREPEND ${PROJECT_SOURCE_DIR}/tests/)
lfalloc_test_executable(portable_tests ${sources} emulated.cpp)
add_executable(portable_own_new ${PROJECT_SOURCE_DIR}/tests/api/malloc/fixtures/own_new.cpp)
target_link_libraries(portable_own_new PRIVATE lfalloc_testing ${CMAKE_DL_LIBS})
add_dependencies(portable_tests lfalloc portable_own_new)

list(JOIN CMAKE_CROSSCOMPILING_EMULATOR "\",\"" emulator)
target_compile_definitions(portable_tests PRIVATE
  EMULATOR="${emulator}" OWN_NEW_PATH="$<TARGET_FILE:portable_own_new>")
# Compiling takes longer than the tests' own code takes to run.
add_library(portable_unoptimised INTERFACE)
target_compile_options(portable_unoptimised INTERFACE -O0)
target_link_libraries(portable_tests PRIVATE portable_unoptimised ${CMAKE_DL_LIBS})
target_link_options(portable_tests PRIVATE LINKER:-z,now LINKER:--wrap=execvp)

# Left out: what measures the process, which is the emulator; rlimits, which it ignores; refused
# mappings of 1 TiB, whose address space it never gives back; and what takes it many seconds.
set(left_out
  "a huge block grows without*" "100 pthread keys*" "*no thread is started" "new succeeds once*"
  "calloc does not touch*" "an impossible size*" "a failed realloc*"
  "alignments up to 1 GiB*" "any entry point can be the first call*")
list(TRANSFORM left_out PREPEND ~)
set(cases_4 ${left_out})
set(cases_64 "[#model_test],[#emulated],realloc keeps*,calloc clears*,pvalloc*,every entry point*")
set(cases_16 ${cases_64})

foreach(kib 4 16 64)
  math(EXPR bytes "${kib} * 1024")
  lfalloc_add_test(portable.pages_${kib}k
    COMMAND portable_tests --filenames-as-tags --warn NoTests ${cases_${kib}}
    ENVIRONMENT QEMU_SET_ENV=LD_PRELOAD=$<TARGET_FILE:lfalloc> QEMU_PAGESIZE=${bytes}
                STRESS_PERCENT=3)
endforeach()

# Stacks with signed return addresses, on a processor that signs and on one that does not.
add_executable(portable_stack_shapes ${PROJECT_SOURCE_DIR}/tests/checks/inspect/programs/stack_shapes.cpp)
target_link_libraries(portable_stack_shapes PRIVATE lfalloc lfalloc_testing)
target_compile_options(portable_stack_shapes PRIVATE -mbranch-protection=pac-ret)
add_dependencies(portable_tests portable_stack_shapes)
foreach(cpu cortex-a53 max)
  lfalloc_add_test(portable.stacks_${cpu}
    COMMAND ${CMAKE_CROSSCOMPILING_EMULATOR} -cpu ${cpu} $<TARGET_FILE:portable_stack_shapes>
    ENVIRONMENT LFALLOC_PROFILE=1 LFALLOC_PROFILE_INTERVAL=1)
endforeach()

add_test(NAME portable.library COMMAND ${CMAKE_COMMAND} -DOBJDUMP=${CMAKE_OBJDUMP}
  -DLIBRARY=$<TARGET_FILE:lfalloc> -P ${CMAKE_CURRENT_SOURCE_DIR}/library.cmake)
