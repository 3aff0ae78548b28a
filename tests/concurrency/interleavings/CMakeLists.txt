# The allocator's own sources under Relacy. docs/internals/testing.md says what this shows.
if(CMAKE_CROSSCOMPILING OR LFALLOC_SANITIZE)
  return()
endif()

# <layer>_sources.hpp includes every source of a layer.
foreach(folder core/pages core/slabs core/cache core/large core/heap debug/checks)
  cmake_path(GET folder FILENAME layer)
  file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${LFALLOC_ALLOCATOR_DIR}
    ${LFALLOC_ALLOCATOR_DIR}/${folder}/*.cpp ${LFALLOC_ALLOCATOR_DIR}/${folder}/basic/*.cpp)
  list(TRANSFORM sources REPLACE "(.+)" "#include \"\\1\"")
  list(JOIN sources "\n" includes)
  file(CONFIGURE OUTPUT ${layer}_sources.hpp CONTENT "${includes}\n")
endforeach()

file(GLOB options CONFIGURE_DEPENDS ${LFALLOC_ALLOCATOR_DIR}/options/*.cpp)
add_library(interleavings_machine STATIC machine.cpp ${options})
set_target_properties(interleavings_machine PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(interleavings_machine PRIVATE lfalloc_model)

include_directories(shadow ${CMAKE_CURRENT_BINARY_DIR})
link_libraries(interleavings_machine)
add_compile_options(-fno-strict-aliasing)
target_compile_options(interleavings_machine PRIVATE -O1)

foreach(program slab_head page_layer slab_layer parking_ring cache_layer)
  lfalloc_model_test(model_${program} ${program}.cpp)
endforeach()
lfalloc_model_test(model_heap_layer LONG heap_layer.cpp)
lfalloc_model_test(model_own_heaps LONG own_heaps.cpp)
# Its scenarios grant a cache room directly, so that they do not depend on how the policy is tuned.
target_compile_options(model_cache_layer PRIVATE -fno-access-control)
