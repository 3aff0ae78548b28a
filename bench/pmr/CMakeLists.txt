# jemalloc is this program's malloc, and so every pool's upstream. lfalloc is only a resource here.
find_library(JEMALLOC_LIBRARY jemalloc REQUIRED)

add_executable(lfalloc_bench_pmr main.cpp)
target_link_libraries(lfalloc_bench_pmr PRIVATE
  lfalloc_cxx lfalloc_runner benchmark::benchmark fmt::fmt Threads::Threads ${CMAKE_DL_LIBS}
  ${JEMALLOC_LIBRARY})
target_compile_options(lfalloc_bench_pmr PRIVATE -O2)
lfalloc_strict_warnings(lfalloc_bench_pmr)
