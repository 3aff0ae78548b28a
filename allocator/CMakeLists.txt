# Layers, lowest first. Includes point down only.
#   platform  system calls, messages, options
#   pages     units of address space: bitmaps, regions, purging
#   slabs     size classes, the tagged stack, partial slabs
#   heap      thread caches, the direct path, large blocks
#   inspect   statistics and heap profiles
#   api       the lfalloc_* calls; api/replace has malloc's names and operator new
set(LFALLOC_ALLOCATOR_DIR ${CMAKE_CURRENT_SOURCE_DIR} CACHE INTERNAL "")
set(LFALLOC_VERSION ${PROJECT_VERSION} CACHE INTERNAL "")

# lfalloc_add_objects(<name> [CHECKED] [REPLACE_MALLOC] [NO_OS]): the allocator as an object library.
# Tests build their own variants with it; NO_OS leaves platform/os.cpp for them to supply.
function(lfalloc_add_objects name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "CHECKED;REPLACE_MALLOC;NO_OS" "" "")
  set(folders platform pages slabs heap inspect api)
  if(arg_REPLACE_MALLOC)
    list(APPEND folders api/replace)
  endif()
  list(TRANSFORM folders REPLACE "(.+)" "${LFALLOC_ALLOCATOR_DIR}/\\1/*.cpp")
  file(GLOB sources CONFIGURE_DEPENDS ${folders})
  if(arg_NO_OS)
    list(FILTER sources EXCLUDE REGEX "/platform/os\\.cpp$")
  endif()
  add_library(${name} OBJECT EXCLUDE_FROM_ALL ${sources})
  target_include_directories(${name} PUBLIC
    ${LFALLOC_ALLOCATOR_DIR} ${LFALLOC_ALLOCATOR_DIR}/../include)
  target_compile_definitions(${name} PRIVATE LFALLOC_VERSION="${LFALLOC_VERSION}" PUBLIC
    $<$<OR:$<BOOL:${arg_CHECKED}>,$<BOOL:${LFALLOC_CHECKED}>>:LFALLOC_CHECKED>)
  # The library must need nothing but libc, whatever a distribution's default flags are. Unwind
  # tables let bad_alloc through. Memory changes type as it is reused, hence no strict aliasing.
  target_compile_options(${name} PRIVATE
    -fno-exceptions -fno-rtti -fasynchronous-unwind-tables -fno-strict-aliasing -fno-plt
    -fsized-deallocation -fno-stack-protector -U_GLIBCXX_ASSERTIONS
    -fno-builtin-malloc -fno-builtin-calloc -fno-builtin-free -ffunction-sections -O2
    -fmacro-prefix-map=${LFALLOC_ALLOCATOR_DIR}/=)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    target_compile_options(${name} PRIVATE -mno-outline-atomics)
  else()
    target_compile_options(${name} PRIVATE -fcf-protection=return -falign-functions=32)
  endif()
  # One translation unit gives what link-time optimisation would, in ordinary object files.
  set_target_properties(${name} PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 POSITION_INDEPENDENT_CODE ON
    CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  lfalloc_strict_warnings(${name})
endfunction()

# lfalloc_add_shared(<name> [CHECKED] [REPLACE_MALLOC]): lib<name>.so in the top of the build tree.
function(lfalloc_add_shared name)
  lfalloc_add_objects(${name}_objects ${ARGN})
  add_library(${name} SHARED $<TARGET_OBJECTS:${name}_objects>)
  target_include_directories(${name} INTERFACE
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  # Lazy binding takes a lock and a lot of stack. Threads run our exit hook after a dlclose.
  target_link_options(${name} PRIVATE
    -nodefaultlibs LINKER:-z,now LINKER:-z,nodelete LINKER:-z,defs LINKER:--gc-sections
    LINKER:--version-script=${LFALLOC_ALLOCATOR_DIR}/api/exports.map)
  target_link_libraries(${name} PRIVATE c ${CMAKE_DL_LIBS} pthread gcc)
  set_target_properties(${name} PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION 1 LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
    LINKER_LANGUAGE C LINK_DEPENDS ${LFALLOC_ALLOCATOR_DIR}/api/exports.map)
endfunction()

set(CMAKE_CXX_IMPLICIT_LINK_LIBRARIES "")
lfalloc_add_shared(lfalloc REPLACE_MALLOC)
lfalloc_add_shared(lfalloc_checked REPLACE_MALLOC CHECKED)
lfalloc_add_shared(lfalloc_cxx)
