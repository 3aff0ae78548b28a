# Two defaults that keep the fast paths within their instruction budget under compilers that harden
# unasked, as Ubuntu's do: no stack canary, and no endbr64 at the top of malloc and free. They go
# ahead of the builder's flags, so that any choice made there wins.
function(lfalloc_prepend_default_flags)
  set(defaults -fno-stack-protector)
  if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    list(APPEND defaults -fcf-protection=return)
  endif()

  # Order does not help flags that are part of CXX, nor those that yield to any explicit flag.
  string(TOUPPER "${CMAKE_BUILD_TYPE}" type)
  get_directory_property(inherited COMPILE_OPTIONS)
  set(chosen "${CMAKE_CXX_COMPILER_ARG1} ${CMAKE_CXX_FLAGS} ${CMAKE_CXX_FLAGS_${type}} ${inherited}")
  if(chosen MATCHES "-fhardened|-specs=")
    return()
  endif()
  foreach(kind stack-protector cf-protection)
    if(chosen MATCHES "-f${kind}")
      list(FILTER defaults EXCLUDE REGEX ${kind})
    endif()
  endforeach()

  list(JOIN defaults " " defaults)
  set(CMAKE_CXX_FLAGS "${defaults} ${CMAKE_CXX_FLAGS}" PARENT_SCOPE)
endfunction()
