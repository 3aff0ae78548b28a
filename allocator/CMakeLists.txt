# docs/internals/design.md describes the folders and their order.
set(LFALLOC_ALLOCATOR_DIR ${CMAKE_CURRENT_SOURCE_DIR} CACHE INTERNAL "")
set(LFALLOC_VERSION ${PROJECT_VERSION} CACHE INTERNAL "")
set(checks basic)
if(LFALLOC_CHECKED)
  set(checks checked)
endif()
set(LFALLOC_DEFAULT_CHECKS ${checks} CACHE INTERNAL "")

include(../cmake/hardening.cmake)
lfalloc_prepend_default_flags()

# lfalloc_add_objects(<name> [CHECKED|HARDENED] [REPLACE_MALLOC] [NO_OS]): the allocator as an object library.
# Tests build their own variants with it; NO_OS leaves platform/os.cpp for them to supply.
function(lfalloc_add_objects name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "CHECKED;HARDENED;REPLACE_MALLOC;NO_OS" "" "")
  set(checks ${LFALLOC_DEFAULT_CHECKS})
  if(arg_CHECKED)
    set(checks checked)
  elseif(arg_HARDENED)
    set(checks hardened)
  endif()
  set(folders core/platform options core/pages core/slabs core/cache core/large core/heap
    debug debug/checks debug/checks/${checks} debug/inspect debug/guards api/pool api)
  if(arg_REPLACE_MALLOC)
    list(APPEND folders api/replace)
  endif()
  list(TRANSFORM folders REPLACE "(.+)" "${LFALLOC_ALLOCATOR_DIR}/\\1/*.cpp")
  file(GLOB sources CONFIGURE_DEPENDS ${folders})
  if(arg_NO_OS)
    list(FILTER sources EXCLUDE REGEX "/platform/os\\.cpp$")
  endif()
  lfalloc_compile(${name} ${checks} ${sources})
endfunction()

# lfalloc_compile(<name> <checks> <source>...): one object file, with the allocator's flags.
function(lfalloc_compile name checks)
  add_library(${name} OBJECT EXCLUDE_FROM_ALL ${ARGN})
  target_include_directories(${name} PUBLIC
    ${LFALLOC_ALLOCATOR_DIR} ${LFALLOC_ALLOCATOR_DIR}/../include)
  target_compile_definitions(${name} PRIVATE LFALLOC_VERSION="${LFALLOC_VERSION}" PUBLIC
    $<$<STREQUAL:${checks},checked>:LFALLOC_CHECKED> $<$<STREQUAL:${checks},hardened>:LFALLOC_HARDENED>)
  # The library must need nothing but libc, whatever a distribution's flags are: exceptions and
  # libstdc++'s assertions would call the C++ runtime. -Wp,-U undoes both -D and -Wp,-D.
  # Unwind tables let bad_alloc through.
  # Memory changes type as it is reused, hence no strict aliasing.
  # Folding identical functions would make free a jump to lfalloc_free.
  target_compile_options(${name} PRIVATE
    -fno-exceptions -fno-rtti -fasynchronous-unwind-tables -fno-strict-aliasing -fno-plt
    -fno-lto -fsized-deallocation -Wp,-U_GLIBCXX_ASSERTIONS
    -fno-builtin-malloc -fno-builtin-calloc -fno-builtin-free -ffunction-sections -O2
    $<$<CXX_COMPILER_ID:GNU>:-fno-ipa-icf> -fmacro-prefix-map=${LFALLOC_ALLOCATOR_DIR}/=)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    target_compile_options(${name} PRIVATE -mno-outline-atomics)
  else()
    target_compile_options(${name} PRIVATE -falign-functions=32)
  endif()
  # Initial-exec, because the other models may call malloc and take a lock on first use.
  set(dynamic_tls $<BOOL:$<TARGET_PROPERTY:LFALLOC_DYNAMIC_TLS>>)
  target_compile_options(${name} PRIVATE -ftls-model=$<IF:${dynamic_tls},global-dynamic,initial-exec>)
  # One translation unit gives what link-time optimisation would, in ordinary object files.
  set_target_properties(${name} PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 POSITION_INDEPENDENT_CODE ON
    CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON INTERPROCEDURAL_OPTIMIZATION OFF)
  lfalloc_strict_warnings(${name})
endfunction()

include(libraries.cmake)
include(api/jemalloc/library.cmake)
include(../cmake/sanitizers.cmake)
lfalloc_keep_sanitizers_out()
