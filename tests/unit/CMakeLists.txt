# The white-box tests: the checked allocator on a fake kernel and clock. The cases are in the folders
# named after the allocator's layers, and share one program because that compiles fastest.
# The fake places mappings at fixed addresses, which a sanitizer or an emulator may not allow.
if(NOT lfalloc_can_preload)
  return()
endif()

find_package(Boost REQUIRED CONFIG)

set(layers platform pages slabs cache heap)
list(TRANSFORM layers APPEND /*_test.cpp OUTPUT_VARIABLE patterns)
file(GLOB cases CONFIGURE_DEPENDS ${patterns})

add_library(fake_os OBJECT ../support/fake_os/fake_os.cpp)
target_include_directories(fake_os PUBLIC ${LFALLOC_ALLOCATOR_DIR})
target_link_libraries(fake_os PRIVATE lfalloc_testing Boost::headers)

set(fake_headers ${PROJECT_SOURCE_DIR}/tests/support/fake_os/shadow ${PROJECT_SOURCE_DIR}/tests)
lfalloc_add_objects(whitebox_objects CHECKED NO_OS)
target_include_directories(whitebox_objects BEFORE PRIVATE ${fake_headers})
lfalloc_test_executable(whitebox_tests ${cases})
target_link_libraries(whitebox_tests PRIVATE whitebox_objects fake_os ${CMAKE_DL_LIBS})
target_compile_options(whitebox_tests PRIVATE -fno-strict-aliasing)
add_dependencies(whitebox_tests lfalloc_checked)

foreach(source IN LISTS cases)
  string(REGEX MATCH "([a-z]+)/([a-z_]+)_test\\.cpp$" match ${source})
  set(name ${CMAKE_MATCH_1}.${CMAKE_MATCH_2})
  set(topic ${CMAKE_MATCH_2})
  # The debugging aid is tested as it is used.
  set(preload "")
  if(topic STREQUAL "checks")
    set(preload LD_PRELOAD=$<TARGET_FILE:lfalloc_checked>)
  endif()
  lfalloc_add_test(${name} COMMAND whitebox_tests --filenames-as-tags "[#${topic}_test]"
    ENVIRONMENT ${preload} LABELS whitebox)
endforeach()

add_subdirectory(soak)

# The checked library must serve correct programs as the release one does. These are the cheap
# topics; docs/internals/testing.md has the command for all of them.
lfalloc_add_test(api.checked COMMAND api_tests --filenames-as-tags
  "[#alignment_test],[#errno_test],[#exports_test],[#resizing_test],[#too_big_test]"
  ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:lfalloc_checked> LABELS whitebox)
lfalloc_add_test(limits.checked COMMAND limits_tests --filenames-as-tags
  "[#locked_pages_test],[#misuse_test]"
  ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:lfalloc_checked> LABELS whitebox)
add_test(NAME limits.checked_rlimits COMMAND limits_tests --filenames-as-tags "[#rlimits_test]")
set_tests_properties(limits.checked_rlimits PROPERTIES LABELS whitebox TIMEOUT 300
  ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:lfalloc_checked>)

# A direct free is at least one CAS, and a producer shares its slabs' heads with its consumer.
if(TARGET lfalloc_contention)
  add_test(NAME bench.contention COMMAND lfalloc_contention 2)
  set_tests_properties(bench.contention PROPERTIES LABELS bench TIMEOUT 120 PASS_REGULAR_EXPRESSION
    "producer/consumer \\| off \\| 2 \\| [1-9][0-9][0-9][0-9]\\.[^\n]*\\| descriptor [1-9]")
endif()
