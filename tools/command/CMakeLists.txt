# lfalloc_command_part(<target> <glob>...): adds those sources, which are compiled as one unit.
function(lfalloc_command_part target)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  target_sources(${target} PRIVATE ${sources})
  target_include_directories(${target} PUBLIC ..)
  target_compile_definitions(${target} PRIVATE LFALLOC_VERSION="${PROJECT_VERSION}")
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  # Optimising the command takes several times as long as compiling the allocator.
  if(LFALLOC_BUILD_TESTS OR LFALLOC_BUILD_BENCH)
    target_compile_options(${target} PRIVATE $<IF:$<STREQUAL:${target},lfalloc_remote>,-Og,-O0>)
  endif()
  lfalloc_strict_warnings(${target})
endfunction()

# From addresses to names that are safe to print. A library, so that the tests can call it.
add_library(lfalloc_symbols STATIC)
lfalloc_command_part(lfalloc_symbols symbols/*.cpp support/*.cpp)
target_include_directories(lfalloc_symbols SYSTEM PUBLIC
  ${LFALLOC_libdw_INCLUDE_DIR} ${LFALLOC_libelf_INCLUDE_DIR})
target_link_libraries(lfalloc_symbols PRIVATE
  fmt::fmt nlohmann_json::nlohmann_json ${LFALLOC_libdw_LIBRARY} ${LFALLOC_libelf_LIBRARY} ZLIB::ZLIB ${CMAKE_DL_LIBS})
find_path(LFALLOC_libiberty_INCLUDE_DIR libiberty/demangle.h)
find_library(LFALLOC_libiberty_LIBRARY iberty)
if(LFALLOC_libiberty_INCLUDE_DIR AND LFALLOC_libiberty_LIBRARY)
  target_include_directories(lfalloc_symbols SYSTEM PRIVATE ${LFALLOC_libiberty_INCLUDE_DIR})
  target_link_libraries(lfalloc_symbols PRIVATE ${LFALLOC_libiberty_LIBRARY})
  target_compile_definitions(lfalloc_symbols PRIVATE LFALLOC_HAS_LIBIBERTY)
else()
  message(STATUS "The lfalloc command will not demangle Rust's _R names: libiberty not found")
endif()

# Reads the heap of another process, with the allocator's own headers but none of its state.
set(shared debug/inspect/census debug/inspect/census_text debug/inspect/profile_text
  debug/inspect/heap_rows debug/inspect/writer options/container options/option_values)
list(TRANSFORM shared REPLACE "(.+)" "${LFALLOC_ALLOCATOR_DIR}/\\1.cpp")
add_library(lfalloc_remote STATIC)
lfalloc_command_part(lfalloc_remote remote/*.cpp ${shared})
target_include_directories(lfalloc_remote PUBLIC ${LFALLOC_ALLOCATOR_DIR} ../../include)
target_link_libraries(lfalloc_remote PRIVATE lfalloc_symbols fmt::fmt)
# What it reads may be garbage, whose sums overflow.
target_compile_options(lfalloc_remote PRIVATE -fwrapv -Wno-invalid-offsetof -fno-strict-aliasing)

add_executable(lfalloc_command)
lfalloc_command_part(lfalloc_command
  main.cpp compare/*.cpp launch/*.cpp profile/*.cpp report/*.cpp stats/*.cpp)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(lfalloc_command PRIVATE lfalloc_remote lfalloc_runner lfalloc_symbols
  CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json ZLIB::ZLIB)
target_include_directories(lfalloc_command SYSTEM PRIVATE ${LFALLOC_protozero_INCLUDE_DIR})
set_target_properties(lfalloc_command PROPERTIES
  OUTPUT_NAME lfalloc RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_dependencies(lfalloc_command lfalloc lfalloc_hardened lfalloc_checked lfalloc_jemalloc)

# The page of the flame graph is compiled in.
foreach(part html js)
  file(READ report/flame_graph.${part} flame_graph_${part})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS report/flame_graph.${part})
endforeach()
configure_file(report/flame_graph_page.hpp.in page/flame_graph_page.hpp @ONLY)
target_include_directories(lfalloc_command PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/page)

configure_file(lfalloc.1.in ${PROJECT_BINARY_DIR}/lfalloc.1 @ONLY)

# runner/installation.cpp looks for the helpers here.
install(TARGETS lfalloc_measure lfalloc_probe DESTINATION ${CMAKE_INSTALL_LIBDIR}/lfalloc)
install(TARGETS lfalloc_command DESTINATION ${CMAKE_INSTALL_BINDIR})
install(FILES ${PROJECT_BINARY_DIR}/lfalloc.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
