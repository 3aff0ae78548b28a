# The allocator with atomics that count. The headers in shadow/ take the place of the real ones.
lfalloc_add_objects(lfalloc_counted_objects)
target_include_directories(lfalloc_counted_objects BEFORE PUBLIC shadow ${CMAKE_CURRENT_SOURCE_DIR})
# Lint sees the same sources in the real library.
set_target_properties(lfalloc_counted_objects PROPERTIES EXPORT_COMPILE_COMMANDS OFF)

add_executable(lfalloc_contention main.cpp counters.cpp line_names.cpp workloads.cpp)
target_link_libraries(lfalloc_contention PRIVATE
  lfalloc_counted_objects fmt::fmt Threads::Threads ${CMAKE_DL_LIBS})
# It counts and does not time, so it may as well compile quickly.
target_compile_options(lfalloc_contention PRIVATE -O1)
set_target_properties(lfalloc_contention PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
lfalloc_strict_warnings(lfalloc_contention)
