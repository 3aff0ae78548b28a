// Blocks that outlive their threads, and neighbouring blocks in different threads.
#include <atomic>

#include "support.hpp"

namespace bench {
namespace {

// Each connection's blocks are replaced at random by a thread that then ends and leaves them to
// its successor.
void server(benchmark::State& state, std::size_t connections, std::size_t successors) {
  const Sizes sizes = Sizes::uniform(16, 1000);
  timed(state, [&] {
    on_threads(connections, [&](std::size_t connection) {
      WorkingSet blocks(5000);
      for (std::size_t successor = 0; successor < successors; ++successor) {
        on_threads(1, [&](std::size_t) {
          Random random(connection * successors + successor);
          for (std::size_t step = 0; step < 100'000; ++step) {
            blocks.replace(random, [&] { return allocate(sizes[step]); });
          }
        });
      }
    });
  });
}

// Waves of eight short-lived threads. One block in 16 survives in a shared table, until a thread
// of the same or a later wave displaces it.
void waves(benchmark::State& state) {
  constexpr std::size_t kThreads = 8;
  const Sizes sizes = Sizes::skewed();
  std::vector<std::atomic<char*>> survivors(20'000);
  timed(state, [&] {
    for (std::size_t wave = 0; wave < 30; ++wave) {
      on_threads(kThreads, [&](std::size_t thread) {
        Random random(wave * kThreads + thread);
        WorkingSet blocks(1000);
        const std::size_t first = random.below(4096);
        for (std::size_t step = first; step < first + 8000; ++step) {
          if (step % 16 == 0) {
            std::free(survivors[random.below(survivors.size())].exchange(allocate(sizes[step])));
          } else {
            blocks.replace(random, [&] { return allocate(sizes[step]); });
          }
        }
      });
    }
    for (auto& survivor : survivors) std::free(survivor.load());
  });
}

// Two threads each write a tiny block of their own many times, which is slow if the allocator put
// both in one cache line. With `inherited`, each first frees one of two neighbours that the main
// thread allocated.
void false_sharing(benchmark::State& state, bool inherited) {
  constexpr std::size_t kSize = 8;
  std::array<char*, 2> gifts{};
  if (inherited) gifts = {allocate(kSize), allocate(kSize)};
  timed(state, [&] {
    on_threads(gifts.size(), [&](std::size_t thread) {
      std::free(gifts[thread]);
      for (int round = 0; round < 200'000; ++round) {
        char* block = allocate(kSize);
        volatile char* bytes = block;
        for (std::size_t write = 0; write < 500; ++write) {
          bytes[write % kSize] = static_cast<char>(bytes[0] + 1);
        }
        std::free(block);
      }
    });
  });
}

const std::array kThreadsRows{
    row("server/2-threads", server, 2, 30),
    row("server/8-threads", server, 8, 5),
    row("threads/waves", waves),
    row("false-sharing/own", false_sharing, false),
    row("false-sharing/inherited", false_sharing, true),
};

}  // namespace
}  // namespace bench
