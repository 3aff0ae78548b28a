include(model.cmake)
find_path(RELACY_INCLUDE_DIR relacy/relacy.hpp REQUIRED)

add_library(lfalloc_model_runner STATIC main.cpp relacy.cpp)
target_include_directories(lfalloc_model_runner PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_include_directories(lfalloc_model_runner SYSTEM PRIVATE ${RELACY_INCLUDE_DIR})
# Relacy switches stacks with longjmp, which the fortified longjmp and the sanitizers reject.
target_compile_options(lfalloc_model_runner PRIVATE -O1 -U_FORTIFY_SOURCE)
target_compile_options(lfalloc_model_runner PUBLIC -fno-sanitize=all)
target_link_options(lfalloc_model_runner PUBLIC -fno-sanitize=all)

add_library(lfalloc_model INTERFACE)
target_include_directories(lfalloc_model INTERFACE
  shadow ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/allocator ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(lfalloc_model INTERFACE lfalloc_model_runner)

# The model is only worth trusting if it finds known faults, and passes their cures.
add_executable(model_litmus litmus.cpp)
target_link_libraries(model_litmus PRIVATE lfalloc_model)
add_test(NAME model_litmus.sound COMMAND model_litmus handover store_buffer_seq_cst overwritten)
set_tests_properties(model_litmus.sound PROPERTIES LABELS model)
foreach(fault handover_relaxed store_buffer_acquire torn_read use_after_release leak)
  add_test(NAME model_litmus.${fault} COMMAND model_litmus --expect-failure ${fault})
  set_tests_properties(model_litmus.${fault} PROPERTIES LABELS model)
endforeach()
