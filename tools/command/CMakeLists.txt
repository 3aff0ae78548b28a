add_executable(lfalloc_command
  main.cpp compare.cpp comparison_json.cpp comparison_table.cpp elf_file.cpp heap_profile.cpp
  launch.cpp memory_map.cpp plain_text.cpp preload_obstacle.cpp profile.cpp run.cpp
  symbolizer.cpp top_sites.cpp)
target_link_libraries(lfalloc_command PRIVATE
  lfalloc_runner CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json)
target_compile_definitions(lfalloc_command PRIVATE LFALLOC_VERSION="${PROJECT_VERSION}")
set_target_properties(lfalloc_command PROPERTIES
  OUTPUT_NAME lfalloc RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
  UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
# Optimising the command buys nothing, and takes several times as long as compiling the allocator.
target_compile_options(lfalloc_command PRIVATE -O0)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_dependencies(lfalloc_command lfalloc)
lfalloc_strict_warnings(lfalloc_command)

configure_file(lfalloc.1.in ${PROJECT_BINARY_DIR}/lfalloc.1 @ONLY)

# runner/installation.cpp looks for the helpers here.
install(TARGETS lfalloc_measure lfalloc_probe DESTINATION ${CMAKE_INSTALL_LIBDIR}/lfalloc)
install(TARGETS lfalloc_command DESTINATION ${CMAKE_INSTALL_BINDIR})
install(FILES ${PROJECT_BINARY_DIR}/lfalloc.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
