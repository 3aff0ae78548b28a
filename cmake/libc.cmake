# Sets LFALLOC_MUSL, and lends the C++ headers to a musl-gcc, which has none.
include(CheckCSourceCompiles)
include(CheckCXXSourceCompiles)

set(is_musl "#include <limits.h>\n#ifdef __GLIBC__\n#error\n#endif\nint main(void) { return 0; }")
check_c_source_compiles("${is_musl}" LFALLOC_C_IS_FOR_MUSL)
check_cxx_source_compiles("${is_musl}" LFALLOC_MUSL)
if(LFALLOC_C_IS_FOR_MUSL AND NOT LFALLOC_MUSL)
  message(FATAL_ERROR
    "${CMAKE_C_COMPILER} compiles for musl, but ${CMAKE_CXX_COMPILER} does not, and lfalloc is "
    "written in C++. Configure a new build folder with CC=musl-gcc CXX=musl-gcc.")
elseif(LFALLOC_MUSL AND NOT LFALLOC_C_IS_FOR_MUSL)
  message(FATAL_ERROR
    "${CMAKE_CXX_COMPILER} compiles for musl, but ${CMAKE_C_COMPILER}, which links the libraries, "
    "does not. Configure a new build folder with CC=musl-gcc CXX=musl-gcc.")
elseif(NOT LFALLOC_MUSL)
  return()
endif()

if(LFALLOC_BUILD_TESTS OR LFALLOC_BUILD_BENCH)
  message(FATAL_ERROR
    "The tests and benchmarks need glibc. Those for musl are in tests/platforms/musl and bench/musl.")
endif()
if(LFALLOC_BUILD_TOOL)
  message(STATUS "Skipping the lfalloc command: it needs glibc")
  set(LFALLOC_BUILD_TOOL OFF)
endif()

check_cxx_source_compiles("#include <cstddef>\nint main() {}" LFALLOC_HAS_CXX_HEADERS)
if(LFALLOC_HAS_CXX_HEADERS)
  return()
endif()

# musl-gcc wraps the system's GCC, whose search path it prints once its own specs are left out.
execute_process(COMMAND ${CMAKE_CXX_COMPILER} -v OUTPUT_QUIET ERROR_VARIABLE report)
string(REGEX MATCH "COLLECT_GCC=([^\n]+)" wrapped "${report}")
execute_process(COMMAND ${CMAKE_MATCH_1} -x c++ -E -v /dev/null OUTPUT_QUIET ERROR_VARIABLE report)
string(REGEX MATCHALL "\n /[^ \n]*/c\\+\\+/[^ \n]*" folders "${report}")
list(TRANSFORM folders STRIP)
if(NOT folders)
  message(FATAL_ERROR "${CMAKE_CXX_COMPILER} has no C++ headers, and finds none to borrow. Install g++.")
endif()
set(LFALLOC_BORROWED_CXX_HEADERS ${CMAKE_CURRENT_LIST_DIR}/musl-gcc ${folders} CACHE INTERNAL "")
include_directories(SYSTEM ${LFALLOC_BORROWED_CXX_HEADERS})
