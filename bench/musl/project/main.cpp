// Without an argument, lists the rows. With one, runs that row and prints whose malloc served it,
// the milliseconds and the peak resident KiB.
#include <benchmark/benchmark.h>

#include <cstdio>

#include <lfalloc/lfalloc.h>

#include "support/process.hpp"

#pragma weak lfalloc_is_active

int main(int argc, char** argv) {
  const auto& rows = benchmark::registered();
  if (argc == 1) {
    for (const auto& [name, row] : rows) std::puts(name.c_str());
    return 0;
  }
  const auto row = rows.find(argv[1]);
  if (argc != 2 || row == rows.end()) {
    std::fprintf(stderr, "usage: %s [ROW]\n", argv[0]);
    return 2;
  }
  benchmark::State state;
  row->second.run(state);
  const bool is_lfalloc = lfalloc_is_active != nullptr && lfalloc_is_active() == 1;
  std::printf("%s %f %zu\n", is_lfalloc ? "lfalloc" : "musl", state.time().count(),
              lfalloc::testing::peak_resident_bytes() / 1024);
}
