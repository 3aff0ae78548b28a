include(support/sanitize.cmake)
include(support/testing.cmake)
add_subdirectory(unit)

# Each folder of a group that has a CMakeLists.txt is a suite.
foreach(group support api concurrency checks tool platforms)
  file(GLOB suites CONFIGURE_DEPENDS ${group}/*/CMakeLists.txt)
  foreach(suite IN LISTS suites)
    cmake_path(GET suite PARENT_PATH folder)
    add_subdirectory(${folder})
  endforeach()
endforeach()
