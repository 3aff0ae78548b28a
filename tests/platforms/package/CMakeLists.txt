# lfalloc as other projects get it. The scripts run each program with and without the thread cache.
if(NOT lfalloc_can_preload OR NOT LFALLOC_INSTALL)
  return()
endif()

# package_test(<name> <script> <argument>...): a name that ends in .long is for the long mode.
function(package_test name script)
  set(labels package)
  set(timeout 600)
  if(name MATCHES "\\.long$")
    set(mode CONFIGURATIONS long)
    list(APPEND labels long)
    set(timeout 1800)
  endif()
  add_test(NAME package.${name} ${mode} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${ARGN})
  set_tests_properties(package.${name} PROPERTIES LABELS "${labels}" TIMEOUT ${timeout} ENVIRONMENT
    "CC=${CMAKE_C_COMPILER};CXX=${CMAKE_CXX_COMPILER};CMAKE=${CMAKE_COMMAND};CPACK=${CMAKE_CPACK_COMMAND}")
endfunction()

foreach(route find_package pkg_config fetch_content)
  package_test(${route} run.sh ${route} ${PROJECT_BINARY_DIR})
endforeach()
package_test(deb deb.sh cpack ${PROJECT_BINARY_DIR})
package_test(sanitizers sanitizers.sh)

package_test(fetch_content.long run.sh fetch_content ${PROJECT_BINARY_DIR} long)
package_test(deb.long deb.sh cpack ${PROJECT_BINARY_DIR} long)
package_test(debhelper.long deb.sh debhelper)
package_test(hardening.long hardening.sh)
package_test(sanitizers.long sanitizers.sh long)

# Installing writes a manifest into the build folder.
set_tests_properties(package.find_package package.pkg_config package.deb package.deb.long
  PROPERTIES RESOURCE_LOCK install_manifest)
