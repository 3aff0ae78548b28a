# The library builds with a compiler and CMake alone, so the command is skipped, not an error, where
# its libraries are missing.
set(missing "")
if(LFALLOC_BUILD_TOOL)
  foreach(package CLI11 fmt nlohmann_json)
    find_package(${package} QUIET)
    if(NOT ${package}_FOUND)
      list(APPEND missing ${package})
    endif()
  endforeach()
endif()

if(LFALLOC_BUILD_TOOL AND NOT missing)
  add_subdirectory(runner)
  add_subdirectory(command)
else()
  if(missing)
    list(JOIN missing ", " missing)
    message(STATUS "Skipping the lfalloc command: ${missing} not found "
                   "(on Debian, install the packages in tools/packages.txt)")
  endif()
  add_subdirectory(runner EXCLUDE_FROM_ALL)
endif()
