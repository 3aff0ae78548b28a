# The workloads for musl, three times: to preload into, and static with and without lfalloc.
cmake_minimum_required(VERSION 3.21)
project(lfalloc_musl_bench C CXX)
set(CMAKE_CXX_STANDARD 20)

cmake_path(SET root NORMALIZE ${PROJECT_SOURCE_DIR}/../../..)
add_subdirectory(${root} lfalloc)
include(${root}/tests/platforms/musl/runtime/runtime.cmake)

set(sources small mixed objects threads handoff large support)
list(TRANSFORM sources REPLACE "(.+)" "${root}/bench/workloads/\\1.cpp")
add_library(workloads OBJECT ${sources} main.cpp)
target_include_directories(workloads PRIVATE . ${root}/include ${root}/tests)
target_link_libraries(workloads PRIVATE cxx_runtime)
target_compile_options(workloads PRIVATE -O2 -fno-builtin-malloc -fno-builtin-calloc
  -fno-builtin-realloc -fno-builtin-free -fno-builtin-posix_memalign)
set_target_properties(workloads PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

add_executable(dynamic)
add_executable(static)
add_executable(static_lfalloc)
add_dependencies(dynamic lfalloc)
target_link_libraries(static_lfalloc PRIVATE lfalloc::lfalloc_static)
foreach(program dynamic static static_lfalloc)
  target_link_libraries(${program} PRIVATE workloads cxx_runtime)
endforeach()
foreach(program static static_lfalloc)
  target_link_options(${program} PRIVATE -static)
endforeach()
