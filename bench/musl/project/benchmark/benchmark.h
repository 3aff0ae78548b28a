// The little of Google Benchmark that the timed workloads use. Debian has that library only as a
// shared one for glibc.
#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <string>

namespace benchmark {

// One pass, which is timed.
class State {
 public:
  bool KeepRunning() {
    times_[passes_] = std::chrono::steady_clock::now();
    return ++passes_ == 1;
  }
  [[nodiscard]] std::chrono::duration<double, std::milli> time() const {
    return times_[1] - times_[0];
  }

 private:
  std::chrono::steady_clock::time_point times_[2];
  int passes_ = 0;
};

enum TimeUnit { kMillisecond };

struct Benchmark {
  std::function<void(State&)> run;

  Benchmark* Iterations(int /*count*/) { return this; }
  Benchmark* UseRealTime() { return this; }
  Benchmark* Unit(TimeUnit /*unit*/) { return this; }
};

inline std::map<std::string, Benchmark>& registered() {
  static std::map<std::string, Benchmark> benchmarks;
  return benchmarks;
}

inline Benchmark* RegisterBenchmark(const char* name, const std::function<void(State&)>& run) {
  return &(registered()[name] = {run});
}

template <class Value>
void DoNotOptimize(const Value& value) {
  asm volatile("" : : "r,m"(value) : "memory");
}

inline void ClobberMemory() { asm volatile("" : : : "memory"); }

}  // namespace benchmark
