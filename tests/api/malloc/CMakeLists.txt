# The C and C++ interface, start-up, thread exit and options, as a program sees them.
if(NOT lfalloc_can_preload)
  return()
endif()

lfalloc_preloaded_suite(api
  aligned_resizing alignment deep_binding errno exports operator_new options other_malloc plugins
  resizing runtimes sizes start thread_exit too_big)
target_link_libraries(api_tests PRIVATE seccomp)

# Programs and libraries that the tests start or load.
add_executable(plain_c fixtures/plain_c.c)
add_executable(plain_c_linked fixtures/plain_c.c)
target_link_libraries(plain_c_linked PRIVATE lfalloc)
add_executable(own_new fixtures/own_new.cpp)
add_library(cxx_plugin MODULE fixtures/cxx_plugin.cpp)
add_executable(own_malloc fixtures/own_malloc.cpp)
add_executable(own_malloc_linked fixtures/own_malloc.cpp)
target_compile_definitions(own_malloc_linked PRIVATE OPERATORS_ONLY)
target_link_libraries(own_malloc_linked PRIVATE lfalloc_static)
add_executable(every_entry_point fixtures/every_entry_point.cpp)
add_executable(own_new_beside_jemalloc fixtures/own_new.cpp)
target_link_libraries(own_new_beside_jemalloc PRIVATE -Wl,--no-as-needed -l:libjemalloc.so.2)

add_library(deep_dependency SHARED fixtures/deep_dependency.c)
add_library(deep_plugin MODULE fixtures/deep_plugin.cpp)
target_link_libraries(deep_plugin PRIVATE deep_dependency -Wl,-z,lazy)
# Without this the compiler may call the plugin's own function directly.
target_compile_options(deep_plugin PRIVATE -fsemantic-interposition)
add_library(deep_opener SHARED fixtures/deep_opener.c)
foreach(host deep_host deep_host_static deep_host_reporter)
  add_executable(${host} fixtures/deep_host.c)
  target_link_libraries(${host} PRIVATE deep_opener)
  set_target_properties(${host} PROPERTIES ENABLE_EXPORTS ON)
endforeach()
target_link_libraries(deep_host_static PRIVATE lfalloc_static)
target_compile_definitions(deep_host_reporter PRIVATE READS_LOADER_RECORD)

# One check of a failing new, with each kind of C++ runtime.
add_library(static_runtime_plugin MODULE fixtures/failing_new.cpp)
add_library(second_static_runtime_plugin MODULE fixtures/failing_new.cpp)
add_library(shared_runtime_plugin MODULE fixtures/failing_new.cpp)
add_library(llvm_runtime_plugin MODULE fixtures/failing_new.cpp)
target_link_libraries(llvm_runtime_plugin PRIVATE
  -nodefaultlibs -l:libc++.so.1 -l:libc++abi.so.1 c gcc_s)
add_executable(static_runtime fixtures/failing_new.cpp fixtures/run_plugins.c)
add_executable(static_runtime_bare fixtures/bare_failing_new.cpp)
add_executable(run_plugins fixtures/run_plugins.c)
foreach(fixture
    static_runtime_plugin second_static_runtime_plugin static_runtime static_runtime_bare)
  target_link_options(${fixture} PRIVATE -static-libstdc++)
endforeach()
target_link_options(static_runtime PRIVATE -static-libgcc)
target_link_libraries(static_runtime PRIVATE lfalloc)
target_link_libraries(static_runtime_bare PRIVATE lfalloc)

target_compile_definitions(api_tests PRIVATE LFALLOC_CHECKED_PATH="$<TARGET_FILE:lfalloc_checked>"
  LFALLOC_HARDENED_PATH="$<TARGET_FILE:lfalloc_hardened>")
add_dependencies(api_tests lfalloc_checked lfalloc_hardened)

foreach(fixture plain_c plain_c_linked own_new cxx_plugin own_malloc
    own_new_beside_jemalloc deep_plugin deep_host deep_host_static static_runtime_plugin
    second_static_runtime_plugin shared_runtime_plugin llvm_runtime_plugin static_runtime
    static_runtime_bare run_plugins every_entry_point own_malloc_linked deep_host_reporter)
  target_link_libraries(${fixture} PRIVATE lfalloc_testing ${CMAKE_DL_LIBS})
  string(TOUPPER ${fixture} macro)
  target_compile_definitions(api_tests PRIVATE ${macro}_PATH="$<TARGET_FILE:${fixture}>")
  add_dependencies(api_tests ${fixture})
endforeach()

# Clang 14 declares the sized forms of operator delete only on request.
foreach(target
    api_tests own_new own_new_beside_jemalloc own_malloc own_malloc_linked every_entry_point)
  target_compile_options(${target} PRIVATE -fsized-deallocation)
endforeach()
