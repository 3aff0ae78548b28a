# jemalloc is this program's malloc, and so the standard pools' upstream. mimalloc is opened by path.
find_library(JEMALLOC_LIBRARY jemalloc REQUIRED)

add_executable(lfalloc_bench_heaps main.cpp)
target_link_libraries(lfalloc_bench_heaps PRIVATE
  lfalloc_cxx benchmark::benchmark Threads::Threads ${CMAKE_DL_LIBS} ${JEMALLOC_LIBRARY})
target_compile_options(lfalloc_bench_heaps PRIVATE -O2 -fno-plt)
lfalloc_strict_warnings(lfalloc_bench_heaps)
