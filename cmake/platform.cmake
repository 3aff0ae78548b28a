# Stops at configure time on a target that the allocator cannot serve.
if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux"
   OR NOT CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64|aarch64|arm64)$"
   OR NOT CMAKE_SIZEOF_VOID_P EQUAL 8)
  message(FATAL_ERROR
    "lfalloc supports 64-bit Linux on x86-64 and AArch64, where it has an inline 16-byte "
    "compare-and-swap. This target is ${CMAKE_SYSTEM_NAME} on ${CMAKE_SYSTEM_PROCESSOR} with "
    "${CMAKE_SIZEOF_VOID_P}-byte pointers.")
endif()

include(${CMAKE_CURRENT_LIST_DIR}/libc.cmake)
