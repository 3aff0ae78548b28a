# The libraries that users link or preload.
set(public_headers
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

# Ubuntu's packages are linked with -Bsymbolic-functions, with which the library would not see a
# program's own operator new, or another malloc. Linkers before binutils 2.37 cannot undo that.
include(CheckLinkerFlag)
check_linker_flag(C LINKER:-Bno-symbolic LFALLOC_HAS_NO_SYMBOLIC)

# lfalloc_add_shared(<name> [CHECKED|HARDENED] [REPLACE_MALLOC]): lib<name>.so in the top of the build tree.
function(lfalloc_add_shared name)
  lfalloc_add_objects(${name}_objects ${ARGN})
  add_library(${name} SHARED $<TARGET_OBJECTS:${name}_objects>)
  target_include_directories(${name} INTERFACE ${public_headers})
  # Stacks are walked by this index, which musl-gcc does not ask for.
  if(LFALLOC_MUSL)
    target_link_options(${name} PUBLIC LINKER:--eh-frame-hdr)
  endif()
  # Lazy binding takes a lock and a lot of stack. Threads run our exit hook after a dlclose.
  target_link_options(${name} PRIVATE
    -nodefaultlibs LINKER:-z,now LINKER:-z,nodelete LINKER:-z,defs LINKER:--gc-sections
    LINKER:--version-script=${LFALLOC_ALLOCATOR_DIR}/api/exports.map
    $<$<BOOL:${LFALLOC_HAS_NO_SYMBOLIC}>:LINKER:-Bno-symbolic>)
  target_link_libraries(${name} PRIVATE c ${CMAKE_DL_LIBS} pthread gcc)
  set_target_properties(${name} PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION 1 LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
    LINKER_LANGUAGE C LINK_DEPENDS ${LFALLOC_ALLOCATOR_DIR}/api/exports.map)
endfunction()

# The nothrow forms of operator new catch, through weak references to the program's C++ runtime.
set_source_files_properties(api/replace/cxx_runtime.cpp PROPERTIES COMPILE_OPTIONS -fexceptions)

set(CMAKE_CXX_IMPLICIT_LINK_LIBRARIES "")
lfalloc_add_shared(lfalloc REPLACE_MALLOC)
lfalloc_add_shared(lfalloc_hardened REPLACE_MALLOC HARDENED)
lfalloc_add_shared(lfalloc_checked REPLACE_MALLOC CHECKED)
lfalloc_add_shared(lfalloc_cxx)
# musl's dlopen refuses initial-exec variables. Its dynamic model needs neither a lock nor malloc,
# and the linker turns it into the fastest one in a program.
set_target_properties(lfalloc_cxx_objects PROPERTIES LFALLOC_DYNAMIC_TLS "${LFALLOC_MUSL}")

# lfalloc_add_static(<name> <object library>...): lib<name>.a, with a member for each object
# library, and the target <name>_static. That links the archive by its path, since CMake would
# otherwise see C++ sources in it and give a C program the C++ runtime.
function(lfalloc_add_static name)
  list(TRANSFORM ARGN REPLACE "(.+)" "$<TARGET_OBJECTS:\\1>" OUTPUT_VARIABLE members)
  add_library(${name}_archive STATIC ${members})
  set_target_properties(${name}_archive PROPERTIES
    OUTPUT_NAME ${name} ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  set(folder $<INSTALL_PREFIX>)
  cmake_path(APPEND folder ${CMAKE_INSTALL_LIBDIR})
  set(archive
    $<BUILD_INTERFACE:$<TARGET_FILE:${name}_archive>> $<INSTALL_INTERFACE:${folder}/lib${name}.a>)
  add_library(${name}_static INTERFACE)
  add_dependencies(${name}_static ${name}_archive)
  target_link_libraries(${name}_static INTERFACE ${archive} ${CMAKE_DL_LIBS} pthread)
  # Stacks are walked by this index, which a fully static program otherwise lacks.
  target_link_options(${name}_static INTERFACE LINKER:--eh-frame-hdr)
  # Ahead of liblfalloc_cxx.a, whose heap it must replace.
  if(name STREQUAL lfalloc_hardened)
    target_link_options(${name}_static INTERFACE LINKER:--undefined=malloc ${archive})
  endif()
  target_include_directories(${name}_static INTERFACE ${public_headers})
endfunction()

# lfalloc_add_static_malloc(<name> <checks> <first member>): one that replaces malloc. The first
# member holds the constructors too, which is how they get linked.
function(lfalloc_add_static_malloc name checks heap)
  target_sources(${heap} PRIVATE api/static/stay_loaded.cpp)
  file(GLOB c_names CONFIGURE_DEPENDS api/replace/*.cpp)
  list(FILTER c_names EXCLUDE REGEX "/(operators|cxx_runtime.*)\\.cpp$")
  lfalloc_compile(${name}_static_c_names ${checks} ${c_names})
  lfalloc_compile(${name}_static_operators ${checks}
    api/replace/operators.cpp api/static/cxx_runtime.cpp)
  target_compile_options(${name}_static_operators PRIVATE -fexceptions)
  # A static program runs these members' ifunc resolvers before it has a stack canary to read.
  target_compile_options(${name}_static_c_names PRIVATE -fno-stack-protector)
  target_compile_options(${name}_static_operators PRIVATE -fno-stack-protector)
  lfalloc_add_static(${name} ${heap} ${name}_static_c_names ${name}_static_operators)
endfunction()

# These two have the same first member, so a program that links both has one heap.
lfalloc_add_static_malloc(lfalloc ${LFALLOC_DEFAULT_CHECKS} lfalloc_cxx_objects)
lfalloc_add_static(lfalloc_cxx lfalloc_cxx_objects)

lfalloc_add_objects(lfalloc_hardened_heap_objects HARDENED)
lfalloc_add_static_malloc(lfalloc_hardened hardened lfalloc_hardened_heap_objects)

# One initial-exec variable puts all of a plugin's thread-local data in the loader's small static
# reserve. This copy has none, and pays with signal safety, so it is a library of its own.
lfalloc_add_objects(lfalloc_cxx_plugin_objects)
target_sources(lfalloc_cxx_plugin_objects PRIVATE api/static/stay_loaded.cpp)
set_target_properties(lfalloc_cxx_plugin_objects PROPERTIES LFALLOC_DYNAMIC_TLS ON)
lfalloc_add_static(lfalloc_cxx_plugin lfalloc_cxx_plugin_objects)

# A program may allocate only through other libraries, and then nothing asks for ours. Naming the
# shared one among the options also puts it ahead of every other allocator, lfalloc_cxx included.
set(targets lfalloc lfalloc_hardened)
set(public_names lfalloc hardened)
foreach(target public_name IN ZIP_LISTS targets public_names)
  set(file $<TARGET_LINKER_FILE:lfalloc::${public_name}>)
  target_link_options(${target} INTERFACE
    "SHELL:-Wl,--push-state,--no-as-needed \"${file}\" -Wl,--pop-state")
  target_link_options(${target}_static INTERFACE LINKER:--undefined=malloc)
endforeach()

# The containers need C++20, but a change of malloc should not change a project's standard. A
# project without C++ would refuse the feature.
set(cxx_20 $<$<BOOL:$<CXX_COMPILER_ID>>:cxx_std_20>)
target_compile_features(lfalloc_cxx INTERFACE ${cxx_20})
target_compile_features(lfalloc_cxx_static INTERFACE ${cxx_20})
target_compile_features(lfalloc_cxx_plugin_static INTERFACE ${cxx_20})

set(targets lfalloc lfalloc_static lfalloc_hardened lfalloc_hardened_static
  lfalloc_cxx lfalloc_cxx_static lfalloc_cxx_plugin_static)
set(public_names lfalloc lfalloc_static hardened hardened_static cxx cxx_static cxx_plugin)
foreach(target public_name IN ZIP_LISTS targets public_names)
  add_library(lfalloc::${public_name} ALIAS ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${public_name})
endforeach()

# Inside another project, only what that links is built.
if(NOT PROJECT_IS_TOP_LEVEL AND NOT LFALLOC_INSTALL)
  set_target_properties(lfalloc lfalloc_hardened lfalloc_checked lfalloc_cxx lfalloc_archive
    lfalloc_hardened_archive lfalloc_cxx_archive lfalloc_cxx_plugin_archive
    PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
