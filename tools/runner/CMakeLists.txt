# Runs whole commands under several allocators. The lfalloc command and the benchmarks share it.
add_executable(lfalloc_measure helpers/measure.cpp)
set_target_properties(lfalloc_measure PROPERTIES
  OUTPUT_NAME lfalloc-measure RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

add_library(lfalloc_probe MODULE helpers/probe.cpp)
set_target_properties(lfalloc_probe PROPERTIES
  PREFIX "" OUTPUT_NAME lfalloc-probe LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(lfalloc_probe PRIVATE ${CMAKE_DL_LIBS})

foreach(helper lfalloc_measure lfalloc_probe)
  target_include_directories(${helper} PRIVATE ..)
  target_compile_options(${helper} PRIVATE -fno-exceptions)
  # The helpers must not bring libstdc++ into what they measure.
  target_link_options(${helper} PRIVATE LINKER:--as-needed)
  lfalloc_strict_warnings(${helper})
endforeach()

add_library(lfalloc_runner STATIC
  contender.cpp installation.cpp load_check.cpp preload.cpp process.cpp runner.cpp statistics.cpp)
target_include_directories(lfalloc_runner PUBLIC ..)
target_compile_features(lfalloc_runner PUBLIC cxx_std_20)
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(lfalloc_runner PRIVATE
  LFALLOC_BUILD_DIRECTORY="${PROJECT_BINARY_DIR}" LFALLOC_BIN_TO_LIB="${bin_to_lib}")
set_target_properties(lfalloc_runner PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
add_dependencies(lfalloc_runner lfalloc_measure lfalloc_probe)
lfalloc_strict_warnings(lfalloc_runner)
