// Structures that are built in the holes of an aged heap, and threads that work in short spells.
#include <atomic>
#include <cstring>
#include <ctime>
#include <thread>

#include "support.hpp"

namespace bench {
namespace {

double processor_ns() { return static_cast<double>(std::clock()) * 1e9 / CLOCKS_PER_SEC; }

// A random part of 64 MiB of nodes is freed. A list is built in their place, and walked ten times.
void list_in_holes(benchmark::State& state, std::size_t size, std::size_t percent_freed,
                   bool by_other_thread) {
  constexpr std::size_t kWalks = 10;
  std::vector<char*> nodes(64 * kMiB / size);
  for (char*& node : nodes) node = static_cast<char*>(std::memset(allocate(size), 1, size));
  Random(1).shuffle(nodes);
  nodes.resize(nodes.size() * percent_freed / 100);
  const auto free_nodes = [&](std::size_t) {
    for (char* node : nodes) std::free(node);
  };
  by_other_thread ? on_threads(1, free_nodes) : free_nodes(0);
  timed(state, [&] {
    const double start = processor_ns();
    void* head = nullptr;
    void** tail = &head;
    for (std::size_t left = nodes.size(); left != 0; --left) {
      tail = static_cast<void**>(*tail = allocate(size));
    }
    *tail = nullptr;
    for (std::size_t walk = 0; walk < kWalks; ++walk) {
      for (void* node = head; node != nullptr; node = *static_cast<void**>(node))
        benchmark::ClobberMemory();
    }
    state.counters["node_ns"] =
        (processor_ns() - start) / static_cast<double>(kWalks * nodes.size());
  });
}

// Eight threads swap blocks of up to 16 KiB through a table, and pause after every 2,000.
void spells(benchmark::State& state) {
  constexpr std::size_t kThreads = 8;
  constexpr std::size_t kSpells = 40;
  constexpr std::size_t kPairs = 2000;
  const Sizes sizes = Sizes::uniform(16, 16 * kKiB);
  std::vector<std::atomic<char*>> table(2048);
  timed(state, [&] {
    const double start = processor_ns();
    on_threads(kThreads, [&](std::size_t thread) {
      Random random(thread);
      for (std::size_t made = 1; made <= kSpells * kPairs; ++made) {
        std::free(table[random.below(table.size())].exchange(allocate(sizes[made + thread * 500])));
        if (made % kPairs == 0) std::this_thread::sleep_for(std::chrono::milliseconds(12));
      }
    });
    state.counters["pair_ns"] = (processor_ns() - start) / (kThreads * kSpells * kPairs);
  });
}

const std::array kAgedRows{
    row("cliffs/aged-16B-half", list_in_holes, 16, 50, false),
    row("cliffs/aged-64B-tenth", list_in_holes, 64, 10, false),
    row("cliffs/aged-64B-half", list_in_holes, 64, 50, false),
    row("cliffs/aged-64B-most", list_in_holes, 64, 90, false),
    row("cliffs/aged-256B-half-by-other", list_in_holes, 256, 50, true),
    row("cliffs/aged-2KiB-most", list_in_holes, 2 * kKiB, 90, false),
    row("cliffs/spells", spells),
};

}  // namespace
}  // namespace bench
