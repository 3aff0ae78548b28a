# `cpack` in the build folder makes one .deb of everything that is installed. tools/deb.sh makes
# Debian's usual three from debian/.
set(CPACK_GENERATOR DEB)
set(CPACK_VERBATIM_VARIABLES ON)
if(NOT CPACK_PACKAGE_CONTACT)
  set(CPACK_PACKAGE_CONTACT "The lfalloc developers <maintainers@lfalloc.invalid>")
endif()
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "lock-free malloc for Linux")
set(CPACK_PACKAGE_DESCRIPTION
  "Replaces malloc and operator new by preloading or linking. No call waits for
another thread, and every call is safe in a signal handler. Comes with
std::pmr resources and lock-free containers for C++.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION libs)
set(CPACK_DEBIAN_PACKAGE_CONFLICTS "liblfalloc1, liblfalloc-dev, lfalloc-tools")
set(CPACK_DEBIAN_PACKAGE_REPLACES ${CPACK_DEBIAN_PACKAGE_CONFLICTS})
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_LIST_DIR}/finish_deb.cmake)
set(CPACK_LFALLOC_STRIP ${CMAKE_STRIP})
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
