# The C and C++ interface, start-up, thread exit and options, as a program sees them.
if(NOT lfalloc_can_preload)
  return()
endif()

lfalloc_preloaded_suite(api
  alignment errno exports operator_new options plugins resizing sizes start thread_exit too_big)

# Programs and libraries that the tests start or load.
add_executable(plain_c fixtures/plain_c.c)
add_executable(plain_c_linked fixtures/plain_c.c)
target_link_libraries(plain_c_linked PRIVATE lfalloc)
add_executable(own_new fixtures/own_new.cpp)
add_library(cxx_plugin MODULE fixtures/cxx_plugin.cpp)
add_library(mmap_wrapper MODULE fixtures/mmap_wrapper.c)

foreach(fixture plain_c plain_c_linked own_new cxx_plugin mmap_wrapper)
  target_link_libraries(${fixture} PRIVATE lfalloc_testing ${CMAKE_DL_LIBS})
  string(TOUPPER ${fixture} macro)
  target_compile_definitions(api_tests PRIVATE ${macro}_PATH="$<TARGET_FILE:${fixture}>")
  add_dependencies(api_tests ${fixture})
endforeach()

# Clang 14 declares the sized forms of operator delete only on request.
target_compile_options(api_tests PRIVATE -fsized-deallocation)
target_compile_options(own_new PRIVATE -fsized-deallocation)
