# Single-steps the very libraries that are shipped. They are opened with dlopen, so the test program
# itself runs on glibc's malloc and every scenario starts from an unused heap.
# Only x86 lets a program single-step itself.
if(NOT lfalloc_can_preload OR NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|amd64|AMD64")
  return()
endif()

lfalloc_test_executable(stepping_tests
  kernel.cpp library.cpp listing.cpp intruder.cpp shortcut.cpp stepper.cpp trial.cpp scenarios.cpp
  cache_scenarios.cpp heap_scenarios.cpp page_scenarios.cpp pool_scenarios.cpp profile_scenarios.cpp
  slab_scenarios.cpp gap_scenarios.cpp guard_scenarios.cpp theft_scenarios.cpp thread_scenarios.cpp
  address_space_test.cpp coverage_test.cpp exit_test.cpp interrupt_test.cpp)
add_dependencies(progress_suite stepping_tests)
target_include_directories(stepping_tests PRIVATE ${LFALLOC_ALLOCATOR_DIR})
target_link_libraries(stepping_tests PRIVATE lfalloc_libc_override ${CMAKE_DL_LIBS})

# Debug information changes no instruction, and tells which function each one came from.
foreach(objects lfalloc_objects lfalloc_hardened_objects lfalloc_checked_objects)
  target_compile_options(${objects} PRIVATE -gdwarf-4 -g1)
endforeach()

foreach(library lfalloc lfalloc_hardened lfalloc_checked)
  add_custom_command(OUTPUT ${library}.listing
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/list_code.sh $<TARGET_FILE:${library}> ${library}.listing
            ${CMAKE_ADDR2LINE}
    DEPENDS ${library} list_code.sh)
  target_sources(stepping_tests PRIVATE ${library}.listing)
endforeach()

function(add_stepping_test name library tags)
  lfalloc_add_test(progress.${name} COMMAND stepping_tests ${tags} LABELS progress TIMEOUT 3600
    ENVIRONMENT STEPPED_LISTING=${CMAKE_CURRENT_BINARY_DIR}/${library}.listing ${ARGN})
endfunction()

foreach(kind every_step nested alone jump stopped)
  add_stepping_test(${kind} lfalloc "[${kind}]")
endforeach()
# Poisoning is a loop over every byte of a block, which is too many steps.
add_stepping_test(verified lfalloc_checked "[every_step],[nested],[alone],[jump],[stopped]"
  LFALLOC_POISON=off)
add_stepping_test(hardened lfalloc_hardened "[every_step],[nested],[alone],[jump],[stopped]")

# These need thread caches, or take the same paths without.
foreach(kind coverage vanished exit guards vacated shortage)
  add_test(NAME progress.${kind} COMMAND stepping_tests "[${kind}]")
  set_tests_properties(progress.${kind} PROPERTIES LABELS progress TIMEOUT 3600
    ENVIRONMENT STEPPED_LISTING=${CMAKE_CURRENT_BINARY_DIR}/lfalloc.listing)
endforeach()
