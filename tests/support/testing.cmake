# What every test suite builds on.
find_package(Catch2 REQUIRED)
find_package(Threads REQUIRED)

add_library(lfalloc_testing INTERFACE)
target_include_directories(lfalloc_testing INTERFACE
  ${PROJECT_SOURCE_DIR}/tests ${PROJECT_SOURCE_DIR}/include)
# Without -fno-builtin the compiler removes the allocation calls under test.
target_compile_options(lfalloc_testing INTERFACE -fno-builtin -O1)
target_link_libraries(lfalloc_testing INTERFACE Threads::Threads)

if(TARGET Catch2::Catch2WithMain AND NOT CMAKE_CROSSCOMPILING)
  add_library(lfalloc_catch_main INTERFACE)
  target_link_libraries(lfalloc_catch_main INTERFACE Catch2::Catch2WithMain)
else()
  add_library(lfalloc_catch_main STATIC ${CMAKE_CURRENT_LIST_DIR}/catch_main.cpp)
  target_include_directories(lfalloc_catch_main PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_compile_options(lfalloc_catch_main PRIVATE -O0)
  target_link_libraries(lfalloc_catch_main PUBLIC Catch2::Catch2)
endif()

add_library(lfalloc_libc_override OBJECT EXCLUDE_FROM_ALL ${CMAKE_CURRENT_LIST_DIR}/libc_override.cpp)
target_include_directories(lfalloc_libc_override PRIVATE ${LFALLOC_ALLOCATOR_DIR})
target_link_libraries(lfalloc_libc_override PUBLIC lfalloc_testing)
target_link_options(lfalloc_libc_override INTERFACE LINKER:-z,now)

# lfalloc_test_executable(<name> <source>...): a Catch2 program. Its sources are compiled as one
# unit, because Catch2's header takes longer to compile and lint than the tests do.
function(lfalloc_test_executable name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE lfalloc_testing lfalloc_catch_main)
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()

# lfalloc_add_test(<name> COMMAND <command>... [ENVIRONMENT <var=value>...] [LABELS <label>...]
#                  [TIMEOUT <seconds>]): registers <name>.cached and <name>.direct.
function(lfalloc_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "TIMEOUT" "COMMAND;ENVIRONMENT;LABELS")
  if(NOT arg_TIMEOUT)
    set(arg_TIMEOUT 300)
  endif()
  set(modes cached direct)
  set(settings on off)
  foreach(mode setting IN ZIP_LISTS modes settings)
    add_test(NAME ${name}.${mode} COMMAND ${arg_COMMAND})
    set_tests_properties(${name}.${mode} PROPERTIES
      ENVIRONMENT "LFALLOC_THREAD_CACHE=${setting};${arg_ENVIRONMENT}"
      LABELS "${arg_LABELS}" TIMEOUT ${arg_TIMEOUT})
  endforeach()
endfunction()

# A sanitizer brings its own malloc, and an emulator does not follow a child's exec.
if(LFALLOC_SANITIZE OR CMAKE_CROSSCOMPILING)
  set(lfalloc_can_preload OFF)
else()
  set(lfalloc_can_preload ON)
endif()

# lfalloc_preloaded_suite(<suite> <topic>...): the program <suite>_tests, built from
# <topic>_test.cpp, and a test <suite>.<topic> for each file with liblfalloc.so preloaded.
function(lfalloc_preloaded_suite suite)
  list(TRANSFORM ARGN APPEND _test.cpp OUTPUT_VARIABLE sources)
  lfalloc_test_executable(${suite}_tests ${sources} ${PROJECT_SOURCE_DIR}/tests/support/fresh.cpp)
  target_link_libraries(${suite}_tests PRIVATE ${CMAKE_DL_LIBS})
  # Lazy binding would add its own stack use and page faults to what the tests measure.
  target_link_options(${suite}_tests PRIVATE LINKER:-z,now)
  add_dependencies(${suite}_tests lfalloc)
  foreach(topic IN LISTS ARGN)
    lfalloc_add_test(${suite}.${topic}
      COMMAND ${suite}_tests --filenames-as-tags "[#${topic}_test]"
      ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:lfalloc> LABELS ${suite})
  endforeach()
endfunction()
