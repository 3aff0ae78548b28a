# Programs in which lfalloc starts at an awkward moment.
if(NOT lfalloc_can_preload)
  return()
endif()

foreach(program resolver late_keys)
  add_executable(start_${program} fixtures/${program}.c)
  target_link_libraries(start_${program} PRIVATE lfalloc_testing ${CMAKE_DL_LIBS})
endforeach()

lfalloc_add_test(start.resolver COMMAND start_resolver LABELS start
  ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:lfalloc>)

add_executable(start_resolver_static fixtures/resolver.c)
target_link_libraries(start_resolver_static PRIVATE lfalloc_testing lfalloc::lfalloc_static)
lfalloc_add_test(start.resolver_static COMMAND start_resolver_static LABELS start)

set_target_properties(start_late_keys PROPERTIES ENABLE_EXPORTS ON)
foreach(keys 31 32 1024)
  add_test(NAME start.late_keys.${keys} COMMAND start_late_keys $<TARGET_FILE:lfalloc_cxx> ${keys})
  set_tests_properties(start.late_keys.${keys} PROPERTIES LABELS start)
endforeach()
