# Keeps a builder's -fsanitize= out of this folder's libraries, however it is given. Instrumented
# code would need the sanitizer's run time, and a malloc is called before that has started.
#
# ThreadSanitizer is the exception, in the libraries that leave malloc alone: unless it sees the
# allocator's atomics, it takes the reuse of a block from lfalloc_malloc for a race.
function(lfalloc_keep_sanitizers_out)
  set(all_but_thread address pointer-compare pointer-subtract hwaddress leak undefined
    float-divide-by-zero float-cast-overflow)
  if(CMAKE_CXX_COMPILER_ID MATCHES Clang)
    list(APPEND all_but_thread
      memory fuzzer fuzzer-no-link integer implicit-conversion nullability local-bounds)
  endif()
  list(JOIN all_but_thread "," all_but_thread)

  # The last flag wins, and those of the last linked target come after even link_libraries()'s.
  foreach(kinds all all_but_thread)
    add_library(lfalloc_without_${kinds} INTERFACE IMPORTED)
  endforeach()
  target_compile_options(lfalloc_without_all INTERFACE -fno-sanitize=all)
  target_compile_options(lfalloc_without_all_but_thread INTERFACE -fno-sanitize=${all_but_thread})

  get_directory_property(targets BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(type ${target} TYPE)
    if(type STREQUAL SHARED_LIBRARY)
      target_link_options(${target} PRIVATE -fno-sanitize=all)
    elseif(NOT type STREQUAL OBJECT_LIBRARY)
      continue()
    elseif(NOT target MATCHES "^lfalloc_cxx")
      target_link_libraries(${target} PRIVATE lfalloc_without_all)
    elseif(NOT (LFALLOC_SANITIZE AND LFALLOC_BUILD_TESTS))
      target_link_libraries(${target} PRIVATE lfalloc_without_all_but_thread)
    endif()
  endforeach()

  # ThreadSanitizer's functions come from the program. Not all of a parent's flags can be seen here.
  string(TOUPPER "${CMAKE_BUILD_TYPE}" type)
  if(NOT PROJECT_IS_TOP_LEVEL OR
     "${CMAKE_CXX_COMPILER_ARG1} ${CMAKE_CXX_FLAGS} ${CMAKE_CXX_FLAGS_${type}}" MATCHES "-fsanitize")
    get_target_property(options lfalloc_cxx LINK_OPTIONS)
    list(REMOVE_ITEM options LINKER:-z,defs)
    set_target_properties(lfalloc_cxx PROPERTIES LINK_OPTIONS "${options}")
  endif()
endfunction()
