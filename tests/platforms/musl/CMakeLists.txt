# The build for musl, in the long mode. project/ is built with musl-gcc.
if(LFALLOC_SANITIZE OR CMAKE_CROSSCOMPILING)
  return()
endif()

# A native build's flags may mean nothing to musl-gcc.
set(environment CFLAGS= CXXFLAGS= LDFLAGS=)
set(tree ${CMAKE_CURRENT_BINARY_DIR}/tree)

add_test(NAME musl.build CONFIGURATIONS long COMMAND ${CMAKE_CTEST_COMMAND}
  --build-and-test ${CMAKE_CURRENT_SOURCE_DIR}/project ${tree} --build-generator ${CMAKE_GENERATOR}
  --build-noclean --build-target everything
  --build-options -DCMAKE_C_COMPILER=musl-gcc -DCMAKE_CXX_COMPILER=musl-gcc
    -DLFALLOC_WERROR=${LFALLOC_WERROR} -DCMAKE_CXX_COMPILER_LAUNCHER=${CMAKE_CXX_COMPILER_LAUNCHER})
set_tests_properties(musl.build PROPERTIES FIXTURES_SETUP musl
  LABELS "musl;long" TIMEOUT 1800 ENVIRONMENT "${environment}")
foreach(group libraries preloaded static trials variants suites)
  add_test(NAME musl.${group} CONFIGURATIONS long COMMAND ${CMAKE_CTEST_COMMAND}
    --test-dir ${tree} -R "^${group}\\." --no-tests=error --output-on-failure)
  set_tests_properties(musl.${group} PROPERTIES FIXTURES_REQUIRED musl
    RESOURCE_LOCK musl_tree LABELS "musl;long" TIMEOUT 1800)
endforeach()

add_test(NAME musl.mixed_compilers CONFIGURATIONS long
  COMMAND ${CMAKE_COMMAND} -S ${PROJECT_SOURCE_DIR} -B mixed
  -G ${CMAKE_GENERATOR} -DCMAKE_C_COMPILER=musl-gcc -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER})
set_tests_properties(musl.mixed_compilers PROPERTIES LABELS "musl;long" ENVIRONMENT "${environment}"
  PASS_REGULAR_EXPRESSION "CMake Error.*CC=musl-gcc[ \n]+CXX=musl-gcc")

add_test(NAME musl.install CONFIGURATIONS long
  COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/install.sh ${CMAKE_CURRENT_BINARY_DIR}/install)
set_tests_properties(musl.install PROPERTIES LABELS "musl;long" TIMEOUT 1800
  ENVIRONMENT "${environment}")
