# The build for musl. project/ is built with musl-gcc, as a test, so that no other waits for it.
if(LFALLOC_SANITIZE OR CMAKE_CROSSCOMPILING)
  return()
endif()

# A native build's flags may mean nothing to musl-gcc.
set(environment CFLAGS= CXXFLAGS= LDFLAGS=)
set(tree ${CMAKE_CURRENT_BINARY_DIR}/tree)

# add_musl_tests(<target> <mode> <group>...): builds the target of project/, then runs each group
# of its tests. The mode is "usual" or "long".
function(add_musl_tests target mode)
  set(only_in "")
  set(labels musl)
  if(mode STREQUAL long)
    set(only_in CONFIGURATIONS long)
    list(APPEND labels long)
  endif()
  add_test(NAME musl.build.${target} ${only_in} COMMAND ${CMAKE_CTEST_COMMAND}
    --build-and-test ${CMAKE_CURRENT_SOURCE_DIR}/project ${tree} --build-generator ${CMAKE_GENERATOR}
    --build-noclean --build-target ${target}
    --build-options -DCMAKE_C_COMPILER=musl-gcc -DCMAKE_CXX_COMPILER=musl-gcc
      -DLFALLOC_WERROR=${LFALLOC_WERROR} -DCMAKE_CXX_COMPILER_LAUNCHER=${CMAKE_CXX_COMPILER_LAUNCHER})
  set_tests_properties(musl.build.${target} PROPERTIES FIXTURES_SETUP musl_${target}
    RESOURCE_LOCK musl_tree LABELS "${labels}" TIMEOUT 1800 ENVIRONMENT "${environment}")
  foreach(group IN LISTS ARGN)
    add_test(NAME musl.${group} ${only_in} COMMAND ${CMAKE_CTEST_COMMAND}
      --test-dir ${tree} -R "^${group}\\." --no-tests=error --output-on-failure)
    set_tests_properties(musl.${group} PROPERTIES FIXTURES_REQUIRED musl_${target}
      RESOURCE_LOCK musl_tree LABELS "${labels}" TIMEOUT 1800)
  endforeach()
endfunction()

add_musl_tests(programs usual libraries preloaded static trials)
add_musl_tests(everything long variants suites)

add_test(NAME musl.mixed_compilers COMMAND ${CMAKE_COMMAND} -S ${PROJECT_SOURCE_DIR} -B mixed
  -G ${CMAKE_GENERATOR} -DCMAKE_C_COMPILER=musl-gcc -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER})
set_tests_properties(musl.mixed_compilers PROPERTIES LABELS musl ENVIRONMENT "${environment}"
  PASS_REGULAR_EXPRESSION "CMake Error.*CC=musl-gcc[ \n]+CXX=musl-gcc")

add_test(NAME musl.install CONFIGURATIONS long
  COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/install.sh ${CMAKE_CURRENT_BINARY_DIR}/install)
set_tests_properties(musl.install PROPERTIES LABELS "musl;long" TIMEOUT 1800
  ENVIRONMENT "${environment}")
