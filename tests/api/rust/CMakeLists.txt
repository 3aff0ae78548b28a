# The Rust crate. Each of its builds compiles the allocator anew, so most are for the long mode.
if(NOT lfalloc_can_preload OR NOT TARGET lfalloc_command OR LFALLOC_CHECKED)
  return()
endif()

# Cargo compiles this file. Here it gets the project's warnings and lints.
lfalloc_compile(rust_calls basic ${LFALLOC_ALLOCATOR_DIR}/api/rust/calls.cpp)
target_compile_definitions(rust_calls PRIVATE LFALLOC_RUST_CRATE)
set_target_properties(rust_calls PROPERTIES EXCLUDE_FROM_ALL OFF)

# What build_script.sh compares the crate's compilation with.
foreach(property SOURCES COMPILE_OPTIONS)
  get_target_property(items lfalloc_cxx_objects ${property})
  list(JOIN items "\n" lines)
  file(GENERATE OUTPUT ${property}.txt CONTENT "${lines}\n"
    CONDITION $<COMPILE_LANGUAGE:CXX> TARGET lfalloc_cxx_objects)
endforeach()

function(add_rust_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "LONG" "" "")
  set(labels rust)
  if(arg_LONG)
    set(mode CONFIGURATIONS long)
    list(APPEND labels long)
  endif()
  add_test(NAME rust.${name} ${mode} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${arg_UNPARSED_ARGUMENTS})
  set_tests_properties(rust.${name} PROPERTIES LABELS "${labels}" TIMEOUT 900 SKIP_RETURN_CODE 77
    ENVIRONMENT "CXX=${CMAKE_CXX_COMPILER};BUILD=${PROJECT_BINARY_DIR};VERSION=${PROJECT_VERSION}")
endfunction()

add_rust_test(build_script build_script.sh ${CMAKE_CURRENT_BINARY_DIR})
add_rust_test(vendored run.sh vendored)
foreach(route crate optimised hardened plugin static newest)
  add_rust_test(${route} LONG run.sh ${route})
endforeach()
add_rust_test(cross_compilers LONG cross_compilers.sh)
