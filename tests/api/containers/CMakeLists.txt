add_subdirectory(model)

set(portable_tests
  bounded_stack_test.cpp elements_test.cpp intrusive_stack_test.cpp threads_test.cpp)

function(containers_test_executable name)
  lfalloc_test_executable(${name} node_memory.cpp ${portable_tests} ${ARGN})
  target_link_options(${name} PRIVATE
    LINKER:--wrap=lfalloc_malloc,--wrap=lfalloc_aligned_alloc,--wrap=lfalloc_free)
endfunction()

add_library(containers_plugin MODULE plugin.cpp)
target_link_libraries(containers_plugin PRIVATE lfalloc_cxx)
target_compile_options(containers_plugin PRIVATE -fno-exceptions -fvisibility=hidden)
lfalloc_strict_warnings(containers_plugin)

containers_test_executable(containers_test plugin_test.cpp)
# A sanitizer's run time has locks, which a thread that is stopped or lost in fork would keep.
if(NOT LFALLOC_SANITIZE)
  target_sources(containers_test PRIVATE progress_test.cpp)
  target_link_libraries(containers_test PRIVATE lfalloc_libc_override)
endif()
target_link_libraries(containers_test PRIVATE lfalloc_cxx ${CMAKE_DL_LIBS})
target_compile_definitions(containers_test PRIVATE
  CONTAINERS_PLUGIN="$<TARGET_FILE:containers_plugin>")
add_dependencies(containers_test containers_plugin)
lfalloc_add_test(containers COMMAND containers_test)

# Each example checks its own result.
file(GLOB examples CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/docs/examples/*.cpp)
foreach(source IN LISTS examples)
  cmake_path(GET source STEM name)
  add_executable(example_${name} ${source})
  target_link_libraries(example_${name} PRIVATE lfalloc_cxx Threads::Threads)
  lfalloc_strict_warnings(example_${name})
  lfalloc_add_test(example.${name} COMMAND example_${name})
endforeach()

# These choose their own sanitizers.
if(NOT LFALLOC_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
  # The linker wraps only those calls that leave their unit.
  set_source_files_properties(sanitizer_heap.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  set(names containers_asan containers_tsan)
  set(sanitizers address,undefined thread)
  foreach(name sanitizer IN ZIP_LISTS names sanitizers)
    containers_test_executable(${name} sanitizer_heap.cpp)
    target_compile_options(${name} PRIVATE -fsanitize=${sanitizer} -fno-sanitize-recover=all)
    target_link_options(${name} PRIVATE -fsanitize=${sanitizer})
    target_compile_definitions(${name} PRIVATE
      LFALLOC_DETAIL_TSAN_SEES_HEAP LFALLOC_DETAIL_IGNORE_SANITIZER)
    # Unoptimised, they compile faster and keep every access for the sanitizer to see.
    target_link_libraries(${name} PRIVATE containers_unoptimised)
    set_target_properties(${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
    add_test(NAME ${name} COMMAND ${name})
    set_tests_properties(${name} PROPERTIES LABELS sanitizer TIMEOUT 300)
  endforeach()
  add_library(containers_unoptimised INTERFACE)
  target_compile_options(containers_unoptimised INTERFACE -O0 -g1)

  add_executable(containers_tsan_user tsan_user.cpp)
  target_link_libraries(containers_tsan_user PRIVATE lfalloc_cxx lfalloc_testing)
  target_compile_options(containers_tsan_user PRIVATE -fsanitize=thread)
  target_link_options(containers_tsan_user PRIVATE -fsanitize=thread)
  lfalloc_add_test(containers_tsan_user COMMAND containers_tsan_user LABELS sanitizer)
endif()

if(TARGET lfalloc_bench_containers)
  add_test(NAME containers_bench COMMAND lfalloc_bench_containers
    --benchmark_filter=threads:1$ --benchmark_repetitions=1)
  set_tests_properties(containers_bench PROPERTIES PASS_REGULAR_EXPRESSION "\\(Queue\\) \\| [1-9]")
endif()
