// The work whose atomic writes are counted.
#pragma once

#include <atomic>
#include <random>
#include <span>
#include <string_view>
#include <vector>

namespace lfalloc::contention {

// One thread's state. It gives up the core every few calls, so that on a small machine the threads
// still interleave as finely as they would on many cores.
class Worker {
 public:
  using Batch = std::vector<void*>;
  // Holds one batch of blocks on its way to a thread.
  using Mailbox = std::atomic<Batch*>;

  Worker(std::size_t index, std::span<Mailbox> mailboxes);

  void* allocate(std::size_t least, std::size_t most);
  void release(void* block);
  std::size_t below(std::size_t bound) { return random_() % bound; }

  const std::size_t index;
  const std::span<Mailbox> mailboxes;
  Batch held;
  std::size_t calls = 0;

 private:
  void count_call();

  std::mt19937_64 random_;
};

struct Workload {
  std::string_view name;
  std::size_t rounds;
  // Every thread runs it the same number of times.
  void (*round)(Worker&);
};

std::span<const Workload> workloads();

}  // namespace lfalloc::contention
