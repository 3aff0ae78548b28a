# The target cxx_runtime, which lets musl-gcc link C++ programs. It borrows the system's
# libstdc++.a, which is good enough for tests and benchmarks, in the "C" locale.
add_library(cxx_runtime_names OBJECT ${CMAKE_CURRENT_LIST_DIR}/glibc_names.c)
target_compile_definitions(cxx_runtime_names PRIVATE _GNU_SOURCE)

add_library(cxx_runtime INTERFACE)
add_dependencies(cxx_runtime cxx_runtime_names)
target_include_directories(cxx_runtime SYSTEM INTERFACE ${LFALLOC_BORROWED_CXX_HEADERS})
target_link_libraries(cxx_runtime INTERFACE $<TARGET_OBJECTS:cxx_runtime_names> -l:libstdc++.a)
target_link_options(cxx_runtime INTERFACE LINKER:--eh-frame-hdr
  LINKER:--wrap=__newlocale,--wrap=__strftime_l)
