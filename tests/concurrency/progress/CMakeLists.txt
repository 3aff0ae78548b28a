# The allocator never waits: signal handlers, stopped threads and fork. See docs/using/guarantees.md.
if(LFALLOC_SANITIZE)
  return()
endif()

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(_dl_find_object dlfcn.h LFALLOC_HAS_DL_FIND_OBJECT)
foreach(library lfalloc lfalloc_hardened lfalloc_cxx)
  add_test(NAME progress.no_hidden_lock.${library}
    COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} -DOBJDUMP=${CMAKE_OBJDUMP}
            -DHAS_DL_FIND_OBJECT=${LFALLOC_HAS_DL_FIND_OBJECT}
            -DLIBRARY=$<TARGET_FILE:${library}> -P ${CMAKE_CURRENT_SOURCE_DIR}/no_hidden_lock.cmake)
  set_tests_properties(progress.no_hidden_lock.${library} PROPERTIES LABELS progress)
endforeach()

if(NOT lfalloc_can_preload)
  return()
endif()

lfalloc_preloaded_suite(progress fork sleeper)
add_dependencies(progress_tests lfalloc_checked)
lfalloc_add_test(progress.fork.verified COMMAND progress_tests "[fork]" LABELS progress
  ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:lfalloc_checked>)

# Every test with the label `progress`, for the long mode.
add_custom_target(progress_suite DEPENDS progress_tests lfalloc_trials lfalloc_cxx)
