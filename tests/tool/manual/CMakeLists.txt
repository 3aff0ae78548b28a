# The manual's examples work, and its links and names are true.
if(NOT lfalloc_can_preload OR NOT TARGET lfalloc_command OR NOT LFALLOC_INSTALL)
  return()
endif()

foreach(topic examples references)
  add_test(NAME manual.${topic}
    COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/${topic}_test.py)
  set_tests_properties(manual.${topic} PROPERTIES
    ENVIRONMENT BUILD=${PROJECT_BINARY_DIR} LABELS manual TIMEOUT 300)
endforeach()
# Installing writes a manifest into the build folder.
set_tests_properties(manual.examples PROPERTIES RESOURCE_LOCK install_manifest)
