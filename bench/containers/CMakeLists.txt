find_package(Boost REQUIRED CONFIG)

add_executable(lfalloc_bench_containers main.cpp)
target_link_libraries(lfalloc_bench_containers PRIVATE
  lfalloc_cxx lfalloc_runner benchmark::benchmark Boost::headers fmt::fmt Threads::Threads)
target_compile_options(lfalloc_bench_containers PRIVATE -O2)
lfalloc_strict_warnings(lfalloc_bench_containers)
