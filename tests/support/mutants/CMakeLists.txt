# The long mode runs the mutants. This only notices when a change to the source leaves one behind.
find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)
add_test(NAME mutants.apply COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/run.py --check)
set_tests_properties(mutants.apply PROPERTIES LABELS mutants)
