# Included ahead of the suites, so that LFALLOC_SANITIZE reaches all of them.

# Sets `variable` to the flags, for compiler and linker alike, that make any finding fatal.
function(lfalloc_sanitizer_flags variable sanitizers)
  # UBSan's vptr check probes memory through a pipe, and ThreadSanitizer reports two such probes as a
  # race. The allocator has no virtual calls for it to check.
  set(without "")
  if(sanitizers MATCHES thread AND sanitizers MATCHES undefined)
    set(without -fno-sanitize=vptr)
  endif()
  set(${variable} -fsanitize=${sanitizers} ${without} -fno-sanitize-recover=all -g1 PARENT_SCOPE)
endfunction()

if(NOT LFALLOC_SANITIZE)
  return()
endif()

lfalloc_sanitizer_flags(flags ${LFALLOC_SANITIZE})
include(CheckCXXSourceCompiles)
string(MAKE_C_IDENTIFIER "can_sanitize_${LFALLOC_SANITIZE}" supported)
list(JOIN flags " " CMAKE_REQUIRED_FLAGS)
check_cxx_source_compiles("int main() {}" ${supported})
unset(CMAKE_REQUIRED_FLAGS)
if(NOT ${supported})
  unset(${supported} CACHE)
  message(FATAL_ERROR
    "LFALLOC_SANITIZE: ${CMAKE_CXX_COMPILER} cannot build a program with "
    "-fsanitize=${LFALLOC_SANITIZE}. Use thread, undefined, address or a list such as "
    "thread,undefined, and install the compiler's sanitizer libraries.")
endif()

add_compile_options(${flags})
add_link_options(${flags})
# The subject is lfalloc, so the C++ headers must not turn to the sanitizer's heap.
add_compile_definitions(LFALLOC_DETAIL_IGNORE_SANITIZER)

# A sanitizer needs its own malloc, so the tests use the library that leaves malloc alone. The
# sanitizer's run-time functions come from the program that loads it.
target_compile_options(lfalloc_cxx_objects PRIVATE ${flags})
target_link_options(lfalloc_cxx PRIVATE LINKER:-z,undefs)
