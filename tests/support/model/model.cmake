# Interleaving tests. model.hpp shows how to write a scenario.

# lfalloc_model_test(<name> [LONG] <source>...): a program that explores all the scenarios in its
# sources, and a test of the same name, which with LONG is for the long mode.
function(lfalloc_model_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg LONG "" "")
  set(labels model)
  if(arg_LONG)
    set(mode CONFIGURATIONS long)
    list(APPEND labels long)
  endif()
  add_executable(${name} ${arg_UNPARSED_ARGUMENTS})
  target_link_libraries(${name} PRIVATE lfalloc_model)
  # More takes longer to compile than it saves.
  target_compile_options(${name} PRIVATE -O1)
  add_test(NAME ${name} ${mode} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES LABELS "${labels}" TIMEOUT 300)
endfunction()
