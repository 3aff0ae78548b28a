// Heaps that are made and dropped, shared, or numerous. run.py makes the table.
#include <benchmark/benchmark.h>
#include <unistd.h>

#include <array>
#include <fstream>
#include <memory>
#include <random>
#include <thread>
#include <vector>

#include "rivals.hpp"

namespace lfalloc::bench {
namespace {

constexpr std::size_t kNodes = 1000;

struct Node {
  Node* next;
  std::size_t number;
};

// With so many sizes, from 32 bytes up.
template <class Heap, std::size_t kSizes>
void build_and_drop(benchmark::State& state) {
  for ([[maybe_unused]] auto once : state) {
    Heap heap;
    Node* list = nullptr;
    for (std::size_t number = 0; number < kNodes; ++number)
      list = new (heap.allocate(32 + number % kSizes * 32)) Node{list, number};
    benchmark::DoNotOptimize(list);
  }
}

// Each thread replaces blocks of 16 to 512 bytes at random. The heap outlasts the threads' caches.
template <class Heap>
void share(benchmark::State& state) {
  static Heap& heap = *new Heap;
  std::minstd_rand random(static_cast<unsigned>(state.thread_index()) + 1);
  std::vector<std::pair<std::size_t, std::size_t>> steps(1 << 14);
  for (auto& [slot, size] : steps) slot = random() % kNodes, size = 16 + random() % 497;
  std::array<std::pair<void*, std::size_t>, kNodes> blocks;
  for (auto& block : blocks) block = {heap.allocate(16), 16};
  std::size_t step = 0;
  for ([[maybe_unused]] auto once : state) {
    const auto [slot, size] = steps[step++ % steps.size()];
    heap.free(blocks[slot].first, blocks[slot].second);
    blocks[slot] = {new (heap.allocate(size)) Node{nullptr, size}, size};
  }
  for (const auto& [block, size] : blocks) heap.free(block, size);
}

double resident_kib() {
  double pages = 0;
  std::ifstream("/proc/self/statm") >> pages >> pages;
  return pages * getpagesize() / 1024;
}

// Each holds 3 KB in four sizes. It needs a process to itself.
template <class Heap, std::size_t kCount>
void hold_many(benchmark::State& state) {
  for ([[maybe_unused]] auto once : state) {
    const double before = resident_kib();
    const auto heaps = std::make_unique<Heap[]>(kCount);
    for (std::size_t number = 0; number < kCount * 32; ++number) {
      const std::size_t size = std::array<std::size_t, 4>{24, 56, 96, 200}[number % 4];
      std::fill_n(static_cast<char*>(heaps[number / 32].allocate(size)), size, 1);
    }
    state.counters["kib"] = (resident_kib() - before) / kCount;
  }
}

template <class Heap, std::size_t kMostHeaps = 10'000>
void add_rival(const std::string& name, bool can_be_shared = true) {
  const auto add = [&name](const std::string& row, void (*run)(benchmark::State&)) {
    return benchmark::RegisterBenchmark((row + '/' + name).c_str(), run)->UseRealTime();
  };
  add("build", build_and_drop<Heap, 1>)->Threads(1)->Threads(2);
  add("build-4", build_and_drop<Heap, 4>)->Threads(1)->Threads(2);
  if (can_be_shared) add("share", share<Heap>)->Threads(2)->Threads(8);
  add("hold", hold_many<Heap, kMostHeaps>)->Iterations(1);
}

}  // namespace
}  // namespace lfalloc::bench

int main(int argc, char** argv) {
  using namespace lfalloc::bench;
  // glibc's locks skip their atomic instructions until the process has had a second thread.
  std::thread([] {}).join();
  add_rival<OwnHeap<0>>("lfalloc");
  add_rival<OwnHeap<16 << 20>>("with a limit");
  if (MimallocHeap::mi_heap_new != nullptr) add_rival<MimallocHeap>("mimalloc");
  // It has room for no more arenas.
  add_rival<JemallocArena<true>, 4000>("jemalloc with a cache");
  add_rival<JemallocArena<false>, 4000>("jemalloc without");
  add_rival<StandardPool<std::pmr::synchronized_pool_resource>, 1000>("synchronized pool");
  add_rival<StandardPool<std::pmr::unsynchronized_pool_resource>>("unsynchronized pool", false);
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  benchmark::RunSpecifiedBenchmarks();
}
