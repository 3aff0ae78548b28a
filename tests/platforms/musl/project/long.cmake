# The other libraries, and the cases of other suites that do not depend on glibc.
check_preloaded(variants.hardened lfalloc_hardened)
check_preloaded(variants.checked lfalloc_checked)
add_static_program(checks_hardened checks early_object lfalloc::hardened_static)
check_every_case(variants.hardened_static checks_hardened)

foreach(kind cxx_static cxx_plugin)
  add_library(${kind}_plugin MODULE ${programs}/plugin.c)
  target_link_libraries(${kind}_plugin PRIVATE lfalloc::${kind})
  target_link_options(${kind}_plugin PRIVATE
    LINKER:--undefined=lfalloc_malloc,--undefined=lfalloc_stats_read)
  add_test(NAME variants.${kind} COMMAND host $<TARGET_FILE:${kind}_plugin>)
endforeach()

set(topics
  api/malloc/alignment api/malloc/errno api/malloc/resizing api/malloc/sizes api/malloc/start
  api/malloc/thread_exit api/malloc/too_big api/limits/controls api/limits/thread_patterns
  concurrency/progress/fork concurrency/progress/sleeper concurrency/stress/model
  concurrency/stress/threads)
list(TRANSFORM topics REPLACE "(.+)" "${tests}/\\1_test.cpp" OUTPUT_VARIABLE sources)
add_executable(suites ${sources} fresh.cpp ${tests}/support/catch_main.cpp)
set_target_properties(suites PROPERTIES ENABLE_EXPORTS ON POSITION_INDEPENDENT_CODE ON)
target_include_directories(suites BEFORE PRIVATE ../runtime/shadow)
target_compile_options(suites PRIVATE -O1 -fsized-deallocation)
# Linked as well, or the program would get libstdc++.a's operator new.
target_link_libraries(suites PRIVATE lfalloc::lfalloc cxx_runtime)
target_link_options(suites PRIVATE LINKER:-z,now)

# The rest of the folder that holds Catch2 is glibc's.
find_path(CATCH2_PARENT catch2 PATHS /usr/include REQUIRED)
file(CREATE_LINK ${CATCH2_PARENT}/catch2 ${PROJECT_BINARY_DIR}/catch2 SYMBOLIC)
target_include_directories(suites SYSTEM PRIVATE ${PROJECT_BINARY_DIR})

add_library(before_constructors MODULE before_constructors.c)
target_compile_definitions(suites PRIVATE
  BEFORE_CONSTRUCTORS="$<TARGET_FILE:before_constructors>" PLAIN_C_PATH="")

# These start programs of the system, into which a library for musl cannot be preloaded.
set(left_out "~errno is 0 on entry*;~*no thread is started")
# Its margin is for a heap that libstdc++.so has begun to use.
list(APPEND left_out "~mallopt's trim threshold*")
foreach(topic IN LISTS topics)
  cmake_path(GET topic FILENAME file)
  foreach(cache on off)
    check(suites.${file}.cache_${cache} "--filenames-as-tags;--warn;NoTests;[#${file}_test];${left_out}" suites
      LD_PRELOAD=$<TARGET_FILE:lfalloc> LFALLOC_THREAD_CACHE=${cache})
  endforeach()
endforeach()

add_custom_target(everything DEPENDS programs lfalloc_hardened lfalloc_checked checks_hardened
  cxx_static_plugin cxx_plugin_plugin suites before_constructors)
