# lfalloc as other projects get it. run.sh runs each program with and without the thread cache.
if(NOT lfalloc_can_preload OR NOT LFALLOC_INSTALL)
  return()
endif()

foreach(route find_package pkg_config fetch_content deb)
  add_test(NAME package.${route}
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run.sh ${route} ${PROJECT_BINARY_DIR} ${PROJECT_VERSION})
  # Installing writes a manifest into the build folder.
  set_tests_properties(package.${route} PROPERTIES
    LABELS package TIMEOUT 600 RESOURCE_LOCK install_manifest
    ENVIRONMENT "CC=${CMAKE_C_COMPILER};CXX=${CMAKE_CXX_COMPILER};CMAKE=${CMAKE_COMMAND};CPACK=${CMAKE_CPACK_COMMAND}")
endforeach()

add_test(NAME package.hardening COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/hardening.sh)
add_test(NAME package.sanitizers COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/sanitizers.sh)
set_tests_properties(package.hardening package.sanitizers PROPERTIES LABELS package TIMEOUT 600
  ENVIRONMENT "CC=${CMAKE_C_COMPILER};CXX=${CMAKE_CXX_COMPILER};CMAKE=${CMAKE_COMMAND}")
