# liblfalloc_jemalloc.so: jemalloc's own calls, on whichever lfalloc library is the process's malloc.
# It is apart from those because programs take any mallctl to mean jemalloc, and it depends on none
# of them so that it serves them all.
file(GLOB add_on_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*.cpp)
lfalloc_compile(lfalloc_jemalloc_objects basic ${add_on_sources})

add_library(lfalloc_jemalloc SHARED $<TARGET_OBJECTS:lfalloc_jemalloc_objects>)
add_library(lfalloc::jemalloc ALIAS lfalloc_jemalloc)
target_link_libraries(lfalloc_jemalloc PRIVATE c gcc)
target_link_options(lfalloc_jemalloc
  PRIVATE -nodefaultlibs LINKER:-z,now LINKER:-z,defs LINKER:--gc-sections
          LINKER:--version-script=${CMAKE_CURRENT_LIST_DIR}/exports.map
  # Ahead of the real jemalloc, and kept even if only other libraries make the calls.
  INTERFACE
    "SHELL:-Wl,--push-state,--no-as-needed \"$<TARGET_LINKER_FILE:lfalloc::jemalloc>\" -Wl,--pop-state")
set_target_properties(lfalloc_jemalloc PROPERTIES
  EXPORT_NAME jemalloc VERSION ${PROJECT_VERSION} SOVERSION 1
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
  LINKER_LANGUAGE C LINK_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/exports.map)
if(NOT PROJECT_IS_TOP_LEVEL AND NOT LFALLOC_INSTALL)
  set_target_properties(lfalloc_jemalloc PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
