# Interleaving tests. A suite includes this file; model.hpp shows how to write a scenario.
include_guard(GLOBAL)

# lfalloc_model_test(<name> <source>...): a program that explores all the scenarios in its sources,
# and a test of the same name.
function(lfalloc_model_test name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE lfalloc_model)
  # More takes longer to compile than it saves.
  target_compile_options(${name} PRIVATE -O1)
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES LABELS model TIMEOUT 300)
endfunction()
