find_package(benchmark REQUIRED)
find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Threads REQUIRED)

# The compiler must not remove or merge the calls under test. Other built-ins stay, as in any program.
set(keep_allocations
  -fno-builtin-malloc -fno-builtin-calloc -fno-builtin-realloc -fno-builtin-free
  -fno-builtin-posix_memalign)

# Neither of these two links an allocator: the driver preloads one.
add_executable(lfalloc_workloads
  workloads/small.cpp workloads/mixed.cpp workloads/objects.cpp workloads/threads.cpp
  workloads/handoff.cpp workloads/large.cpp workloads/startup.cpp workloads/latency.cpp
  workloads/grid.cpp workloads/cliffs.cpp workloads/aged.cpp
  workloads/memory_held.cpp workloads/memory_reuse.cpp
  workloads/memory_pools.cpp workloads/memory_gaps.cpp workloads/memory_slack.cpp
  workloads/footprint.cpp workloads/support.cpp workloads/main.cpp)
target_link_libraries(lfalloc_workloads PRIVATE benchmark::benchmark Threads::Threads ${CMAKE_DL_LIBS})
target_compile_options(lfalloc_workloads PRIVATE -O2 ${keep_allocations})
add_library(lfalloc_empty_library MODULE empty_library.c)
target_compile_definitions(lfalloc_workloads PRIVATE EMPTY_LIBRARY="$<TARGET_FILE:lfalloc_empty_library>")
add_dependencies(lfalloc_workloads lfalloc_empty_library)

add_executable(lfalloc_instruction_loop instruction_loop.c)
target_compile_options(lfalloc_instruction_loop PRIVATE -O2 -fno-unroll-loops ${keep_allocations})

add_executable(lfalloc_bench
  driver/main.cpp driver/json.cpp driver/rows.cpp driver/programs.cpp driver/contenders.cpp
  driver/instructions.cpp driver/results.cpp driver/tables.cpp driver/targets.cpp driver/changes.cpp)
target_link_libraries(lfalloc_bench PRIVATE
  lfalloc_runner CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json Threads::Threads)
target_compile_definitions(lfalloc_bench PRIVATE
  WORKLOADS_PROGRAM="$<TARGET_FILE:lfalloc_workloads>"
  INSTRUCTION_LOOP_PROGRAM="$<TARGET_FILE:lfalloc_instruction_loop>"
  BENCH_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}" BUILD_FOLDER="${CMAKE_CURRENT_BINARY_DIR}")
# The driver only waits for other processes, and optimising it would treble its build time.
target_compile_options(lfalloc_bench PRIVATE -O0)
add_dependencies(lfalloc_bench lfalloc_workloads lfalloc_instruction_loop)
if(TARGET lfalloc)
  add_dependencies(lfalloc_bench lfalloc lfalloc_hardened lfalloc_jemalloc)
endif()

set_target_properties(lfalloc_workloads lfalloc_bench PROPERTIES
  UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
foreach(target lfalloc_workloads lfalloc_instruction_loop lfalloc_bench)
  lfalloc_strict_warnings(${target})
endforeach()

# Each folder with a CMakeLists.txt is a benchmark that runs by itself.
file(GLOB others CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(other IN LISTS others)
  cmake_path(GET other PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
