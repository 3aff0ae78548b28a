# Statistics and heap profiles.
if(LFALLOC_SANITIZE)
  return()
endif()

# As a release is built: optimised, and without frame pointers.
set(as_released -O2 -g -fomit-frame-pointer -fno-builtin)

# Linked rather than preloaded, so that it also runs under an emulator.
add_executable(stack_shapes programs/stack_shapes.cpp)
target_link_libraries(stack_shapes PRIVATE lfalloc lfalloc_testing)
set_source_files_properties(programs/stack_shapes.cpp PROPERTIES COMPILE_OPTIONS "${as_released}")
lfalloc_add_test(inspect.stack_shapes COMMAND stack_shapes LABELS inspect
  ENVIRONMENT LFALLOC_PROFILE=1 LFALLOC_PROFILE_INTERVAL=1)

if(NOT lfalloc_can_preload)
  return()
endif()

add_library(leaky_library SHARED programs/leaky_library.c)
add_executable(leaky programs/leaky.cpp)
target_link_libraries(leaky PRIVATE leaky_library Threads::Threads)
target_compile_options(leaky PRIVATE ${as_released})
target_compile_options(leaky_library PRIVATE ${as_released})

add_library(table_library SHARED programs/table_library.c)
add_executable(endings programs/endings.cpp)
target_link_libraries(endings PRIVATE table_library)
target_compile_options(endings PRIVATE -O1 -g -fno-builtin)
target_compile_options(table_library PRIVATE -O1 -g -fno-builtin)

add_executable(second_copy programs/second_copy.c)
target_link_libraries(second_copy PRIVATE lfalloc_cxx_static lfalloc_testing)

lfalloc_preloaded_suite(inspect
  formats profile_endings profile_files profile_readers profile_switch sampling statistics)
target_link_libraries(inspect_tests PRIVATE lfalloc)
target_include_directories(inspect_tests PRIVATE ${PROJECT_SOURCE_DIR}/allocator)
target_compile_definitions(inspect_tests PRIVATE
  ENDINGS="$<TARGET_FILE:endings>" LEAKY="$<TARGET_FILE:leaky>" SECOND_COPY="$<TARGET_FILE:second_copy>")
target_compile_definitions(inspect_tests PRIVATE PROFILES="${CMAKE_CURRENT_SOURCE_DIR}/profiles")
add_dependencies(inspect_tests endings leaky second_copy)
if(TARGET lfalloc_command)
  target_compile_definitions(inspect_tests PRIVATE TOOL="$<TARGET_FILE:lfalloc_command>")
  add_dependencies(inspect_tests lfalloc_command)
  add_test(NAME inspect.redis
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/redis.sh $<TARGET_FILE:lfalloc_command>)
  set_tests_properties(inspect.redis PROPERTIES LABELS inspect TIMEOUT 300)
endif()
