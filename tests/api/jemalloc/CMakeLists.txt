# liblfalloc_jemalloc.so. When the command adds it is tested in tests/tool/command.
if(NOT lfalloc_can_preload)
  return()
endif()

find_library(LFALLOC_JEMALLOC_LIBRARY jemalloc REQUIRED)
foreach(program blocks controls heap)
  add_executable(jemalloc_${program} ${program}.c)
  target_link_libraries(jemalloc_${program} PRIVATE lfalloc_testing)
  add_dependencies(jemalloc_${program} lfalloc lfalloc_hardened lfalloc_checked lfalloc_jemalloc)
endforeach()
target_link_libraries(jemalloc_blocks PRIVATE ${LFALLOC_JEMALLOC_LIBRARY})
target_link_libraries(jemalloc_controls PRIVATE ${LFALLOC_JEMALLOC_LIBRARY})
target_link_libraries(jemalloc_heap PRIVATE lfalloc::lfalloc lfalloc::jemalloc lfalloc_libc_override)

add_executable(jemalloc_own_malloc own_malloc.c)
target_link_libraries(jemalloc_own_malloc PRIVATE lfalloc_testing lfalloc::lfalloc lfalloc::jemalloc)

set(scripts ${CMAKE_CURRENT_SOURCE_DIR})
add_test(NAME jemalloc.differential COMMAND ${scripts}/differential.sh ${PROJECT_BINARY_DIR}
  $<TARGET_FILE:jemalloc_blocks> $<TARGET_FILE:jemalloc_controls>)
add_test(NAME jemalloc.library COMMAND ${scripts}/library.sh ${PROJECT_BINARY_DIR}
  $<TARGET_FILE:jemalloc_heap>)
add_test(NAME jemalloc.own_malloc COMMAND jemalloc_own_malloc)
set_tests_properties(jemalloc.differential jemalloc.library jemalloc.own_malloc
  PROPERTIES LABELS jemalloc TIMEOUT 300)
lfalloc_add_test(jemalloc.heap COMMAND jemalloc_heap LABELS jemalloc)

if(TARGET lfalloc_command)
  add_test(NAME jemalloc.redis COMMAND ${scripts}/redis.sh $<TARGET_FILE:lfalloc_command>)
  set_tests_properties(jemalloc.redis PROPERTIES LABELS jemalloc TIMEOUT 300)
endif()
