# The memory resources: the process-wide one, the standard allocator and the owning pool.
lfalloc_test_executable(pmr_tests
  heap_test.cpp buffer_test.cpp upstream_test.cpp threads_test.cpp progress_test.cpp)
target_link_libraries(pmr_tests PRIVATE lfalloc_cxx)

function(pmr_test name topics)
  lfalloc_add_test(pmr.${name} COMMAND pmr_tests --filenames-as-tags ${topics} LABELS pmr ${ARGN})
endfunction()

pmr_test(heap "[#heap_test]")
pmr_test(pool "[#buffer_test],[#upstream_test]")
pmr_test(threads "[#threads_test]")

if(NOT lfalloc_can_preload)
  return()
endif()

# A pool on a buffer has no thread cache, so there is no second mode.
add_test(NAME pmr.progress COMMAND pmr_tests --filenames-as-tags "[#progress_test]")
set_tests_properties(pmr.progress PROPERTIES LABELS pmr TIMEOUT 300)

add_dependencies(pmr_tests lfalloc lfalloc_checked)
find_library(JEMALLOC_LIBRARY jemalloc REQUIRED)
pmr_test(heap_with_lfalloc "[#heap_test]" ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:lfalloc>)
pmr_test(heap_with_jemalloc "[#heap_test]" ENVIRONMENT LD_PRELOAD=${JEMALLOC_LIBRARY})
pmr_test(pool_checked "[#buffer_test],[#upstream_test]"
  ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:lfalloc_checked>)

# Plugins, in a host that knows nothing of lfalloc.
add_executable(pmr_plugin_host fixtures/plugin_host.cpp)
target_link_libraries(pmr_plugin_host PRIVATE lfalloc_testing ${CMAKE_DL_LIBS})

foreach(code pmr_plugin_code pmr_plugin_bare_code)
  add_library(${code} OBJECT fixtures/plugin.cpp)
  target_include_directories(${code} PRIVATE ${PROJECT_SOURCE_DIR}/include)
  target_compile_options(${code} PRIVATE -O0)
  set_target_properties(${code} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_STANDARD 17)
  lfalloc_strict_warnings(${code})
endforeach()
target_compile_options(pmr_plugin_bare_code PRIVATE -fno-rtti -fno-exceptions)

function(pmr_plugin name code)
  add_library(pmr_plugin_${name} MODULE $<TARGET_OBJECTS:${code}>)
  target_link_libraries(pmr_plugin_${name} PRIVATE ${ARGN})
  add_dependencies(pmr_plugin_host pmr_plugin_${name})
endfunction()

pmr_plugin(shared pmr_plugin_code lfalloc::cxx)
pmr_plugin(twin pmr_plugin_code lfalloc::cxx)
pmr_plugin(bare pmr_plugin_bare_code lfalloc::cxx)
pmr_plugin(static pmr_plugin_code lfalloc::cxx_static)
pmr_plugin(hidden pmr_plugin_code lfalloc::cxx_static -Wl,--exclude-libs,ALL)

# Whether a plugin's resource equals the shared one's: usually, and with lfalloc preloaded.
function(pmr_plugin_test name usually with_lfalloc)
  set(run COMMAND pmr_plugin_host $<TARGET_FILE:pmr_plugin_shared> $<TARGET_FILE:pmr_plugin_${name}>)
  lfalloc_add_test(pmr.plugin_${name} ${run} ${usually} LABELS pmr)
  lfalloc_add_test(pmr.plugin_${name}_with_jemalloc ${run} ${usually} LABELS pmr
    ENVIRONMENT LD_PRELOAD=${JEMALLOC_LIBRARY})
  lfalloc_add_test(pmr.plugin_${name}_with_lfalloc ${run} ${with_lfalloc} LABELS pmr
    ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:lfalloc>)
endfunction()

pmr_plugin_test(twin equal equal)
pmr_plugin_test(bare unequal unequal)
pmr_plugin_test(static unequal equal)
pmr_plugin_test(hidden unequal unequal)

lfalloc_test_executable(pmr_tsan threads_test.cpp)
target_compile_definitions(pmr_tsan PRIVATE LFALLOC_DETAIL_IGNORE_SANITIZER)
target_link_libraries(pmr_tsan PRIVATE sanitized_allocator)
set_target_properties(pmr_tsan PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
lfalloc_add_test(pmr.tsan COMMAND pmr_tsan ENVIRONMENT STRESS_PERCENT=3 LABELS pmr sanitizer)

if(TARGET lfalloc_bench_pmr)
  add_test(NAME pmr.bench COMMAND lfalloc_bench_pmr --rounds 1 --milliseconds 1)
  set_tests_properties(pmr.bench PROPERTIES
    PASS_REGULAR_EXPRESSION "synchronized pool \\| 2 \\| at least 3.0 \\| [0-9]")
endif()
