// Preloaded where no allocator is, so that starting a process costs every contender one library.
const int lfalloc_bench_empty_library = 0;
