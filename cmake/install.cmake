# What `cmake --install` gives. Paths are relative to each other, so the tree can be moved.
include(CMakePackageConfigHelpers)

install(TARGETS lfalloc lfalloc_static lfalloc_hardened lfalloc_hardened_static
  lfalloc_cxx lfalloc_cxx_static lfalloc_cxx_plugin_static EXPORT lfalloc)
install(TARGETS lfalloc_checked
  lfalloc_archive lfalloc_hardened_archive lfalloc_cxx_archive lfalloc_cxx_plugin_archive)
install(TARGETS lfalloc_jemalloc EXPORT lfalloc)
install(DIRECTORY include/lfalloc TYPE INCLUDE)
# Laid out as in the checkout, so that the links between the pages hold.
install(DIRECTORY docs TYPE DOC)
install(FILES README.md TYPE DOC OPTIONAL)

set(cmake_folder ${CMAKE_INSTALL_LIBDIR}/cmake/lfalloc)
install(EXPORT lfalloc NAMESPACE lfalloc:: FILE lfalloc-targets.cmake DESTINATION ${cmake_folder})
write_basic_package_version_file(lfalloc-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/lfalloc-config.cmake ${PROJECT_BINARY_DIR}/lfalloc-config-version.cmake
  DESTINATION ${cmake_folder})

file(RELATIVE_PATH lib_to_include ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
foreach(module lfalloc lfalloc-hardened lfalloc-cxx lfalloc-cxx-plugin lfalloc-jemalloc)
  configure_file(cmake/${module}.pc.in ${module}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${module}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endforeach()

# The .pc files name no run path. One would follow programs into packages and out of a staging
# folder, and it makes a -static-pie program crash at start.
install(CODE "set(libdir [[${CMAKE_INSTALL_LIBDIR}]])")
install(CODE [[
  if(NOT CMAKE_INSTALL_PREFIX MATCHES "^(/usr(/local)?)?/?$" AND "$ENV{DESTDIR}" STREQUAL "")
    get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}" ABSOLUTE)
    get_filename_component(libdir "${libdir}" ABSOLUTE BASE_DIR "${prefix}")
    message(STATUS "The dynamic loader may not search ${libdir}. "
                   "With pkg-config, also link with -Wl,-rpath,${libdir}")
  endif()
]])
