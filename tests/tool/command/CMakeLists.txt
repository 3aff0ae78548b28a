if(NOT TARGET lfalloc_command OR NOT lfalloc_can_preload)
  return()
endif()

# One small program, linked in each of the ways that decide whether a preload works.
foreach(kind dynamic static own_malloc other_malloc)
  add_executable(subject_${kind} programs/subject.c)
  target_compile_options(subject_${kind} PRIVATE -fno-builtin)
endforeach()
target_link_options(subject_static PRIVATE -static)
target_sources(subject_own_malloc PRIVATE programs/forwarding_malloc.c)
add_library(forwarding_malloc SHARED programs/forwarding_malloc.c)
target_link_libraries(subject_other_malloc PRIVATE forwarding_malloc)
# At a fixed address, taking the address of malloc gives the program a stub of that name.
target_compile_options(subject_dynamic PRIVATE -fno-pie)
target_link_options(subject_dynamic PRIVATE -no-pie)

lfalloc_test_executable(tool_tests
  compare_test.cpp installation_test.cpp plain_text_test.cpp run_test.cpp runner_test.cpp
  symbolizer_test.cpp usage_test.cpp)
target_sources(tool_tests PRIVATE report_test.cpp)
target_link_libraries(tool_tests PRIVATE lfalloc_runner lfalloc_symbols)
target_compile_definitions(tool_tests PRIVATE
  TOOL="$<TARGET_FILE:lfalloc_command>" LIBRARY="$<TARGET_FILE:lfalloc>"
  PROGRAMS="$<TARGET_FILE_DIR:subject_dynamic>" BUILD="${PROJECT_BINARY_DIR}"
  SOURCE="${PROJECT_SOURCE_DIR}" CMAKE="${CMAKE_COMMAND}" BINDIR="${CMAKE_INSTALL_BINDIR}"
  LIBDIR="${CMAKE_INSTALL_LIBDIR}" MANDIR="${CMAKE_INSTALL_MANDIR}")
add_dependencies(tool_tests
  lfalloc_command subject_dynamic subject_static subject_own_malloc subject_other_malloc)

# For `lfalloc stats`: one program to preload into, and one that is as bare as a program can be.
foreach(kind plain static)
  add_executable(stats_subject_${kind} programs/stats_subject.c)
  target_link_libraries(stats_subject_${kind} PRIVATE lfalloc_testing)
  add_dependencies(tool_tests stats_subject_${kind})
endforeach()
target_compile_definitions(stats_subject_static PRIVATE LINKED)
target_link_libraries(stats_subject_static PRIVATE lfalloc_static)
target_link_options(stats_subject_static PRIVATE -static -s LINKER:--gc-sections)
target_sources(tool_tests PRIVATE stats_test.cpp)
target_link_libraries(tool_tests PRIVATE lfalloc_remote util)

# Programs that reach jemalloc's calls in each of the ways that decide whether they get the add-on.
find_library(LFALLOC_JEMALLOC_LIBRARY jemalloc REQUIRED)
add_library(jemalloc_user SHARED programs/jemalloc_user.c)
target_link_libraries(jemalloc_user PRIVATE ${LFALLOC_JEMALLOC_LIBRARY})
add_library(jemalloc_user_unlinked MODULE programs/jemalloc_user.c)
add_executable(jemalloc_direct programs/jemalloc_host.c programs/jemalloc_user.c)
target_link_libraries(jemalloc_direct PRIVATE ${LFALLOC_JEMALLOC_LIBRARY})
add_executable(jemalloc_indirect programs/jemalloc_host.c)
target_link_libraries(jemalloc_indirect PRIVATE -Wl,--no-as-needed jemalloc_user)
set_target_properties(jemalloc_indirect PROPERTIES BUILD_RPATH_USE_ORIGIN ON)
add_executable(jemalloc_weak programs/jemalloc_host.c)
foreach(host jemalloc_direct jemalloc_indirect jemalloc_weak)
  target_link_libraries(${host} PRIVATE ${CMAKE_DL_LIBS})
  add_dependencies(tool_tests ${host} jemalloc_user_unlinked)
endforeach()
target_sources(tool_tests PRIVATE jemalloc_test.cpp)

add_executable(holder programs/holder.c)
add_executable(cache_service programs/cache_service.cpp)
foreach(program holder cache_service)
  target_compile_options(${program} PRIVATE -O1 -g -fno-builtin)
  add_dependencies(tool_tests ${program})
endforeach()
target_sources(tool_tests PRIVATE fleet_test.cpp growth_test.cpp leaks_test.cpp names_test.cpp
  ${PROJECT_SOURCE_DIR}/tools/command/profile/growth.cpp)

# The thread cache makes no difference to these, so one run is enough.
set(others "")
foreach(part symbolizer fleet growth leaks names)
  add_test(NAME tool.${part} COMMAND tool_tests --filenames-as-tags "[#${part}_test]")
  set_tests_properties(tool.${part} PROPERTIES LABELS tool TIMEOUT 300)
  string(APPEND others "~[#${part}_test]")
endforeach()
lfalloc_add_test(tool COMMAND tool_tests --filenames-as-tags "${others}" LABELS tool)
