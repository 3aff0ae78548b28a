// Stack and queue designs on 1 to 16 threads. Each thread pushes and pops by turns for a fixed
// time, so the whole run takes as long whatever the designs do. Google Benchmark's flags apply.
#include <benchmark/benchmark.h>
#include <boost/lockfree/queue.hpp>
#include <boost/lockfree/stack.hpp>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <memory>
#include <stdexcept>
#include <thread>

#include <lfalloc/bounded_stack.hpp>
#include <lfalloc/queue.hpp>
#include <lfalloc/stack.hpp>

#include "rivals.hpp"
#include "table.hpp"

namespace lfalloc::bench {
namespace {

using Clock = std::chrono::steady_clock;
constexpr std::chrono::nanoseconds kWindow = std::chrono::milliseconds(120);
constexpr int kPairsPerClockRead = 128;
constexpr int kMostThreads = 16;

// Bare contention rewards any back-off that lets one thread run alone. So one column has a thread
// on each core do this many dependent multiplications after each pair.
constexpr int kWork = 100;

// Heads alone: a thread pushes the node it holds, and holds the one it pops.
template <class Head>
struct Nodes {
  struct alignas(64) Node : Link {};

  auto caller(int thread) {
    return [this, held = static_cast<Link*>(&nodes.at(static_cast<size_t>(thread)))]() mutable {
      head.push(*held);
      held = head.pop();
      return held != nullptr;
    };
  }

  alignas(64) Head head;
  std::array<Node, kMostThreads> nodes;
};

// Whole containers, with their copying and their handling of nodes.
template <class Container>
struct Values {
  auto caller(int thread) {
    return [this, thread] {
      static_cast<void>(container.push(thread));
      return container.pop().has_value();
    };
  }

  alignas(64) Container container;
};

struct Bounded : BoundedStack<long> {
  Bounded() : BoundedStack(kMostThreads) {}
};

struct NoBackoff {
  void pause() {}
};

template <unsigned kFirst, unsigned kMost>
using Pausing = Nodes<detail::TaggedStack<detail::BasicBackoff<kFirst, kMost>>>;

std::string column_name(long threads, long work) {
  return std::to_string(threads) + (work == 0 ? "" : ", with work");
}

template <class Design>
void measure(benchmark::State& state) {
  static std::unique_ptr<Design> design;
  static std::atomic<Clock::time_point> deadline;
  if (state.thread_index() == 0) {
    design = std::make_unique<Design>();
    deadline = Clock::time_point();
  }
  const long work = state.range(0);
  double pairs = 0;
  for ([[maybe_unused]] auto once : state) {
    Clock::time_point unset;
    deadline.compare_exchange_strong(unset, Clock::now() + kWindow);
    auto push_and_pop = design->caller(state.thread_index());
    std::uint64_t product = 3;
    for (const auto end = deadline.load(); Clock::now() < end; pairs += kPairsPerClockRead) {
      for (int i = 0; i < kPairsPerClockRead; ++i) {
        if (!push_and_pop()) throw std::logic_error("a pop after a push found nothing");
        for (long step = 0; step < work; ++step) product *= product + 1;
      }
    }
    benchmark::DoNotOptimize(product);
  }
  state.counters[kTimeCounter] = {pairs / kWindow.count(), benchmark::Counter::kInvert};
  state.SetLabel(column_name(state.threads(), work));
}

struct Row {
  const char* name;
  void (*measure)(benchmark::State&);
};

constexpr Row kRows[] = {
    {"nodes: mutex", measure<Nodes<LockedStack<std::mutex>>>},
    {"nodes: spin lock", measure<Nodes<LockedStack<SpinLock>>>},
    {"nodes: CAS push, spin-locked pop", measure<Nodes<SemiLockFreeStack>>},
    {"nodes: 48-bit pointer, 16-bit tag", measure<Nodes<PackedStack>>},
    {"nodes: 16-byte head (IntrusiveStack)", measure<Nodes<detail::TaggedStack<>>>},
    {"nodes: 16-byte head, no back-off", measure<Nodes<detail::TaggedStack<NoBackoff>>>},
    {"nodes: 16-byte head, 1 to 16 pauses", measure<Pausing<1, 16>>},
    {"nodes: 16-byte head, 4 to 64 pauses", measure<Pausing<4, 64>>},
    {"nodes: 16-byte head, 16 to 256 pauses", measure<Pausing<16, 256>>},
    {"nodes: 16-byte head, 64 to 1024 pauses", measure<Pausing<64, 1024>>},
    {"stack: mutex and std::stack", measure<Values<LockedValues<std::stack<long>>>>},
    {"stack: Boost.Lockfree", measure<Values<BoostValues<boost::lockfree::stack<long>>>>},
    {"stack: two 16-byte heads (BoundedStack)", measure<Values<Bounded>>},
    {"stack: hazard pointers (Stack)", measure<Values<Stack<long>>>},
    {"queue: mutex and std::queue", measure<Values<LockedValues<std::queue<long>>>>},
    {"queue: Boost.Lockfree", measure<Values<BoostValues<boost::lockfree::queue<long>>>>},
    {"queue: hazard pointers (Queue)", measure<Values<Queue<long>>>},
};

MarkdownTable register_benchmarks() {
  const int cores =
      std::clamp(static_cast<int>(std::thread::hardware_concurrency()), 2, kMostThreads);
  const std::pair<int, int> cases[] = {{1, 0},        {2, 0}, {4, 0}, {8, 0}, {kMostThreads, 0},
                                       {cores, kWork}};
  std::vector<std::string> rows;
  std::vector<std::string> columns;
  for (const auto& [threads, work] : cases) columns.push_back(column_name(threads, work));
  for (const Row& row : kRows) {
    rows.emplace_back(row.name);
    for (const auto& [threads, work] : cases) {
      benchmark::RegisterBenchmark(row.name, row.measure)
          ->Arg(work)
          ->Threads(threads)
          ->Iterations(1);
    }
  }
  return {rows, columns};
}

}  // namespace
}  // namespace lfalloc::bench

int main(int argc, char** argv) {
  // The defaults go first, so that the user's flags win.
  std::string repetitions = "--benchmark_repetitions=5";
  std::string interleave = "--benchmark_enable_random_interleaving=true";
  std::vector<char*> arguments = {argv[0], repetitions.data(), interleave.data()};
  arguments.insert(arguments.end(), argv + 1, argv + argc);
  argc = static_cast<int>(arguments.size());
  benchmark::Initialize(&argc, arguments.data());
  if (benchmark::ReportUnrecognizedArguments(argc, arguments.data())) return 2;

  // glibc's mutex skips its atomic instructions until the process has had a second thread.
  std::thread([] {}).join();
  lfalloc::bench::MarkdownTable table = lfalloc::bench::register_benchmarks();
  return benchmark::RunSpecifiedBenchmarks(&table) == 0 ? 1 : 0;
}
