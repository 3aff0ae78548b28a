# Interleaving tests. A suite includes this file; model.hpp shows how to write a scenario.
include_guard(GLOBAL)

# lfalloc_model_test(<name> <source>...): a program that explores all the scenarios in its sources,
# and a test of the same name.
function(lfalloc_model_test name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE lfalloc_model)
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES LABELS model TIMEOUT 300)
endfunction()

# lfalloc_model_mutant(<model test> <name> FILE <path> REPLACE <text> WITH <text> SCENARIO <name>):
# builds the model test against a copy of one header with one change, and expects the scenario to
# fail. <path> is as in #include, below include/ or allocator/. The text must occur exactly once.
# Call it after the model test has all its include folders and definitions.
function(lfalloc_model_mutant model name)
  cmake_parse_arguments(PARSE_ARGV 2 arg "" "FILE;REPLACE;WITH;SCENARIO" "")
  set(mutant ${model}.${name})
  set(original ${PROJECT_SOURCE_DIR}/include/${arg_FILE})
  if(NOT EXISTS ${original})
    set(original ${PROJECT_SOURCE_DIR}/allocator/${arg_FILE})
  endif()
  set(text "")
  if(EXISTS ${original})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${original})
    file(READ ${original} text)
  endif()

  string(FIND "${text}" "${arg_REPLACE}" first)
  string(FIND "${text}" "${arg_REPLACE}" last REVERSE)
  if(first EQUAL -1 OR NOT first EQUAL last)
    # A failing test, so that the rest still builds while the header is being changed.
    set(problem "the text that ${mutant} replaces must occur exactly once in ${arg_FILE}")
    message(WARNING "${problem}")
    add_test(NAME ${mutant} COMMAND ${CMAKE_COMMAND} -E echo "${problem}")
    set_tests_properties(${mutant} PROPERTIES LABELS model WILL_FAIL ON)
    return()
  endif()

  string(REPLACE "${arg_REPLACE}" "${arg_WITH}" text "${text}")
  set(folder ${CMAKE_CURRENT_BINARY_DIR}/mutants/${mutant})
  file(WRITE ${folder}/staged "${text}")
  configure_file(${folder}/staged ${folder}/${arg_FILE} COPYONLY)

  add_executable(${mutant} $<TARGET_PROPERTY:${model},SOURCES>)
  target_include_directories(${mutant} PRIVATE
    ${folder} $<TARGET_PROPERTY:${model},INCLUDE_DIRECTORIES>)
  target_compile_definitions(${mutant} PRIVATE $<TARGET_PROPERTY:${model},COMPILE_DEFINITIONS>)
  target_link_libraries(${mutant} PRIVATE lfalloc_model)
  # A mutant fails early, so compiling it is the larger cost. It is broken on purpose: no lint.
  target_compile_options(${mutant} PRIVATE -O0 -w)
  set_target_properties(${mutant} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  add_test(NAME ${mutant} COMMAND ${mutant} --expect-failure ${arg_SCENARIO})
  set_tests_properties(${mutant} PROPERTIES LABELS model TIMEOUT 300)
endfunction()
