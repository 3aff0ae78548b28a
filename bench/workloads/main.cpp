// Google Benchmark's main, which also reports whose malloc this process really uses.
#include <benchmark/benchmark.h>
#include <dlfcn.h>

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  Dl_info provider{};
  if (dladdr(dlsym(RTLD_DEFAULT, "malloc"), &provider) != 0) {
    benchmark::AddCustomContext("malloc", provider.dli_fname);
  }
  return benchmark::RunSpecifiedBenchmarks() > 0 ? 0 : 1;
}
