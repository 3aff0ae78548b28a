# From addresses to names that are safe to print. A library, so that the tests can call it.
add_library(lfalloc_symbols STATIC
  code_names.cpp debug_file.cpp debug_info.cpp elf_file.cpp memory_map.cpp plain_text.cpp
  symbolizer.cpp)
target_include_directories(lfalloc_symbols PUBLIC ..)
target_include_directories(lfalloc_symbols SYSTEM PUBLIC
  ${LFALLOC_libdw_INCLUDE_DIR} ${LFALLOC_libelf_INCLUDE_DIR})
target_link_libraries(lfalloc_symbols PRIVATE
  fmt::fmt ${LFALLOC_libdw_LIBRARY} ${LFALLOC_libelf_LIBRARY} ZLIB::ZLIB)
set_target_properties(lfalloc_symbols PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(lfalloc_symbols PRIVATE -O0)
lfalloc_strict_warnings(lfalloc_symbols)

# Reads the heap of another process, with the allocator's own headers but none of its state.
add_library(lfalloc_remote STATIC loaded_copies.cpp remote_census.cpp remote_process.cpp
  ${LFALLOC_ALLOCATOR_DIR}/debug/inspect/census.cpp ${LFALLOC_ALLOCATOR_DIR}/debug/inspect/census_text.cpp
  ${LFALLOC_ALLOCATOR_DIR}/debug/inspect/writer.cpp)
target_include_directories(lfalloc_remote PUBLIC .. ${LFALLOC_ALLOCATOR_DIR} ../../include)
target_link_libraries(lfalloc_remote PRIVATE lfalloc_symbols)
target_compile_definitions(lfalloc_remote PRIVATE LFALLOC_VERSION="${PROJECT_VERSION}")
set_target_properties(lfalloc_remote PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
# What it reads may be garbage, whose sums overflow.
target_compile_options(lfalloc_remote PRIVATE -Og -fwrapv -Wno-invalid-offsetof -fno-strict-aliasing)
lfalloc_strict_warnings(lfalloc_remote)

add_executable(lfalloc_command
  main.cpp bug_report.cpp check.cpp compare.cpp comparison_json.cpp comparison_table.cpp
  heap_profile.cpp launch.cpp preload_obstacle.cpp profile.cpp run.cpp top_sites.cpp
  jemalloc_calls.cpp loaded_files.cpp program_file.cpp)
target_link_libraries(lfalloc_command PRIVATE
  lfalloc_runner lfalloc_symbols CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json)
target_sources(lfalloc_command PRIVATE live_view.cpp stats.cpp terminal.cpp)
target_link_libraries(lfalloc_command PRIVATE lfalloc_remote)
include(report.cmake)
target_compile_definitions(lfalloc_command PRIVATE LFALLOC_VERSION="${PROJECT_VERSION}")
set_target_properties(lfalloc_command PROPERTIES
  OUTPUT_NAME lfalloc RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
  UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
# Optimising the command buys nothing, and takes several times as long as compiling the allocator.
target_compile_options(lfalloc_command PRIVATE -O0)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_dependencies(lfalloc_command lfalloc lfalloc_hardened lfalloc_checked lfalloc_jemalloc)
lfalloc_strict_warnings(lfalloc_command)

configure_file(lfalloc.1.in ${PROJECT_BINARY_DIR}/lfalloc.1 @ONLY)

# runner/installation.cpp looks for the helpers here.
install(TARGETS lfalloc_measure lfalloc_probe DESTINATION ${CMAKE_INSTALL_LIBDIR}/lfalloc)
install(TARGETS lfalloc_command DESTINATION ${CMAKE_INSTALL_BINDIR})
install(FILES ${PROJECT_BINARY_DIR}/lfalloc.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
include(profile.cmake)
