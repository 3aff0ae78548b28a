// pmr containers on lfalloc's resources and the standard ones. Each round times every case for a
// fixed while, with the resources of one row side by side.
#include <dlfcn.h>
#include <getopt.h>

#include <atomic>
#include <charconv>
#include <chrono>
#include <cstring>
#include <thread>

#include "report.hpp"

namespace lfalloc::bench {
namespace {

using Clock = std::chrono::steady_clock;

unsigned g_rounds = 11;
unsigned g_milliseconds = 70;

// Of the case that is running.
Owner g_shared_resource;
std::atomic<Clock::time_point> g_start;

void set_up(const benchmark::State& state) {
  g_shared_resource = kResources[static_cast<std::size_t>(state.range(0))].make();
  g_start = Clock::time_point();
}

void tear_down(const benchmark::State& /*state*/) { g_shared_resource.reset(); }

void measure(benchmark::State& state, Workload workload, Resource kind) {
  const Owner resource = kind.one_per_thread ? kind.make() : g_shared_resource;
  workload.run(resource.get());
  const std::chrono::nanoseconds window = std::chrono::milliseconds(g_milliseconds);
  double containers = 0;
  for ([[maybe_unused]] auto once : state) {
    Clock::time_point before = Clock::now();
    Clock::time_point unset;
    g_start.compare_exchange_strong(unset, before);
    const Clock::time_point end = g_start.load() + window;
    // The container that crosses the end counts in part.
    for (Clock::time_point after; before < end; before = after) {
      workload.run(resource.get());
      after = Clock::now();
      containers += after <= end ? 1 : 1.0 * (end - before) / (after - before);
    }
  }
  state.counters[kElementTime] = {containers * kElements / static_cast<double>(window.count()),
                                  benchmark::Counter::kInvert};
}

void register_cases() {
  for (std::size_t workload = 0; workload < kWorkloads.size(); ++workload) {
    for (const int threads : kThreadCounts) {
      for (std::size_t resource = 0; resource < kResources.size(); ++resource) {
        benchmark::RegisterBenchmark(case_name(workload, threads, resource).c_str(), measure,
                                     kWorkloads[workload], kResources[resource])
            ->Arg(static_cast<std::int64_t>(resource))
            ->Threads(threads)
            ->Iterations(1)
            ->Setup(set_up)
            ->Teardown(tear_down);
      }
    }
  }
}

// new_delete_resource calls the aligned form of operator new.
bool runs_on_jemalloc() {
  Dl_info found{};
  return dladdr(dlsym(RTLD_DEFAULT, "_ZnwmSt11align_val_t"), &found) != 0 &&
         std::strstr(found.dli_fname, "libjemalloc") != nullptr;
}

bool read_count(const char* text, unsigned& count) {
  const auto [end, error] = std::from_chars(text, text + std::strlen(text), count);
  return error == std::errc() && *end == '\0' && count > 0;
}

int run(int argc, char** argv) {
  const std::array<option, 4> options = {{{"rounds", required_argument, nullptr, 'r'},
                                          {"milliseconds", required_argument, nullptr, 'm'},
                                          {"help", no_argument, nullptr, 'h'}}};
  const std::string usage = fmt::format(
      "Usage: {} [--rounds {}] [--milliseconds {}]\nThe milliseconds are for each case in each "
      "round. Both numbers are whole and positive.\n",
      argv[0], g_rounds, g_milliseconds);
  for (int letter = 0; (letter = getopt_long(argc, argv, "", options.data(), nullptr)) != -1;) {
    if (letter == 'r' && read_count(optarg, g_rounds)) continue;
    if (letter == 'm' && read_count(optarg, g_milliseconds)) continue;
    fmt::print(letter == 'h' ? stdout : stderr, "{}", usage);
    return letter == 'h' ? 0 : 2;
  }
  if (optind != argc) {
    fmt::print(stderr, "{}", usage);
    return 2;
  }
  if (!runs_on_jemalloc()) {
    fmt::print(stderr, "Operator new is not jemalloc's. Is another allocator preloaded?\n");
    return 1;
  }

  // glibc's locks skip their atomic instructions until the process has had a second thread.
  std::thread([] {}).join();
  int name_only = 1;
  benchmark::Initialize(&name_only, argv);
  register_cases();
  Report report;
  for (unsigned round = 1; round <= g_rounds; ++round) {
    benchmark::RunSpecifiedBenchmarks(&report);
    fmt::print(stderr, "round {} of {}\n", round, g_rounds);
  }
  report.print();
  return 0;
}

}  // namespace
}  // namespace lfalloc::bench

int main(int argc, char** argv) { return lfalloc::bench::run(argc, argv); }
