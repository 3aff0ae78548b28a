# The AArch64 build, under emulation, and the refusal of targets that cannot be served.
if(CMAKE_CROSSCOMPILING)
  add_subdirectory(portable)
  return()
elseif(LFALLOC_SANITIZE)
  return()
endif()

foreach(target Linux:riscv64 FreeBSD:amd64)
  string(REPLACE ":" ";" target ${target})
  list(POP_FRONT target system processor)
  set(name unsupported_target.${system}_${processor})
  add_test(NAME ${name} COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DBINARY=${name}
    -DSYSTEM=${system} -DPROCESSOR=${processor} -P ${CMAKE_CURRENT_SOURCE_DIR}/unsupported.cmake)
endforeach()

# On an AArch64 machine every other suite already is the AArch64 test.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  return()
endif()

add_test(NAME unsupported_target.32_bit COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR}
  -DBINARY=unsupported_target.32_bit -DSYSTEM=Linux -DPROCESSOR=x86_64 -DFLAGS=-m32
  -P ${CMAKE_CURRENT_SOURCE_DIR}/unsupported.cmake)

# The cross build is for the long mode.
set(tree ${CMAKE_CURRENT_BINARY_DIR}/cross)
add_test(NAME aarch64.build CONFIGURATIONS long COMMAND ${CMAKE_CTEST_COMMAND}
  --build-and-test ${PROJECT_SOURCE_DIR} ${tree} --build-generator ${CMAKE_GENERATOR}
  --build-noclean --build-target portable_tests
  --build-options --toolchain ${PROJECT_SOURCE_DIR}/cmake/aarch64-linux-gnu.cmake
    -DLFALLOC_BUILD_TESTS=ON -DLFALLOC_BUILD_TOOL=OFF -DLFALLOC_WERROR=${LFALLOC_WERROR}
    -DCMAKE_CXX_COMPILER_LAUNCHER=${CMAKE_CXX_COMPILER_LAUNCHER})
# A native build's flags may mean nothing to the cross compiler.
set_tests_properties(aarch64.build PROPERTIES FIXTURES_SETUP aarch64 LABELS "aarch64;long" TIMEOUT 900
  ENVIRONMENT "CFLAGS=;CXXFLAGS=;LDFLAGS=")

foreach(group library stacks pages_4k pages_16k pages_64k)
  add_test(NAME aarch64.${group} CONFIGURATIONS long COMMAND ${CMAKE_CTEST_COMMAND}
    --test-dir ${tree} -R "^portable\\.${group}" --no-tests=error --output-on-failure)
  set_tests_properties(aarch64.${group} PROPERTIES
    FIXTURES_REQUIRED aarch64 LABELS "aarch64;long" TIMEOUT 900)
endforeach()
