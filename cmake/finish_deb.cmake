# Run by cpack on the installed files, before it packs them: does what debhelper would. CPack's own
# handling of shared libraries adds scripts that call ldconfig, where Debian wants a trigger.
if(NOT CPACK_GENERATOR STREQUAL "DEB")
  return()
endif()
set(source ${CMAKE_CURRENT_LIST_DIR}/..)
set(tree ${CPACK_TEMPORARY_DIRECTORY})
set(control ${CPACK_TOPLEVEL_DIRECTORY}/control-files)

set(doc ${tree}${CPACK_PACKAGING_INSTALL_PREFIX}/share/doc/${CPACK_PACKAGE_NAME})
file(COPY ${source}/debian/changelog DESTINATION ${doc})
file(GLOB_RECURSE man_pages ${tree}/lfalloc.1)
execute_process(COMMAND gzip -9 --no-name ${doc}/changelog ${man_pages} COMMAND_ERROR_IS_FATAL ANY)
# Whatever the builder's umask is.
execute_process(COMMAND chmod -R u+w,go=rX ${tree} COMMAND_ERROR_IS_FATAL ANY)

set(archives "")
set(binaries "")
set(shlibs "")
file(GLOB_RECURSE files ${tree}/*)
foreach(file IN LISTS files)
  file(READ ${file} magic LIMIT 4 HEX)
  if(file MATCHES "/(lib[^/]+)\\.so\\.([0-9]+)$")
    string(APPEND shlibs
      "${CMAKE_MATCH_1} ${CMAKE_MATCH_2} ${CPACK_PACKAGE_NAME} (>= ${CPACK_PACKAGE_VERSION})\n")
  elseif(file MATCHES "\\.a$")
    list(APPEND archives ${file})
  elseif(magic STREQUAL "7f454c46" AND NOT IS_SYMLINK ${file})
    list(APPEND binaries ${file})
  endif()
endforeach()
set(strip ${CPACK_LFALLOC_STRIP} --remove-section=.comment)
execute_process(COMMAND ${strip} --strip-debug ${archives} COMMAND_ERROR_IS_FATAL ANY)
execute_process(COMMAND ${strip} --strip-unneeded ${binaries} COMMAND_ERROR_IS_FATAL ANY)

file(WRITE ${control}/shlibs "${shlibs}")
file(WRITE ${control}/triggers "activate-noawait ldconfig\n")
list(APPEND CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${control}/shlibs ${control}/triggers)

find_program(shlibdeps dpkg-shlibdeps)
if(NOT shlibdeps)
  message(FATAL_ERROR "A .deb needs dpkg-shlibdeps, from the package dpkg-dev.")
endif()
execute_process(
  COMMAND ${shlibdeps} -O --ignore-missing-info -S${tree} -L${control}/shlibs
    -x${CPACK_PACKAGE_NAME} ${binaries}
  WORKING_DIRECTORY ${source} OUTPUT_VARIABLE depends OUTPUT_STRIP_TRAILING_WHITESPACE
  COMMAND_ERROR_IS_FATAL ANY)
string(REPLACE "shlibs:Depends=" "" depends "${depends}")
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS ${depends} ${CPACK_DEBIAN_PACKAGE_DEPENDS})
