# cmake -DSOURCE=... -DBINARY=... -DSYSTEM=... -DPROCESSOR=... [-DFLAGS=...] -P unsupported.cmake
#
# Configures for a target that cannot be served. That must fail, with one error that names it.
file(REMOVE_RECURSE ${BINARY})
execute_process(COMMAND ${CMAKE_COMMAND} -S ${SOURCE} -B ${BINARY}
  -DCMAKE_SYSTEM_NAME=${SYSTEM} -DCMAKE_SYSTEM_PROCESSOR=${PROCESSOR}
  -DCMAKE_C_FLAGS=${FLAGS} -DCMAKE_CXX_FLAGS=${FLAGS} -DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY
  RESULT_VARIABLE status OUTPUT_QUIET ERROR_VARIABLE text)
file(REMOVE_RECURSE ${BINARY})

string(REGEX REPLACE "[ \n]+" " " text "${text}")
string(REGEX MATCHALL "CMake Error" errors "${text}")
if(status EQUAL 0 OR NOT errors STREQUAL "CMake Error" OR NOT text MATCHES
   "lfalloc supports 64-bit Linux on x86-64 and AArch64.*This target is ${SYSTEM} on ${PROCESSOR}")
  message(FATAL_ERROR "expected one clear refusal, but got status ${status} and: ${text}")
endif()
