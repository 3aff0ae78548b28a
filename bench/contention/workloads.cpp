#include "workloads.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <thread>

#include <lfalloc/lfalloc.h>

namespace lfalloc::contention {
namespace {

constexpr std::size_t kCallsPerTurn = 16;

void replace_at_random(Worker& worker, std::size_t live, std::size_t least, std::size_t most) {
  while (worker.held.size() < live) worker.held.push_back(worker.allocate(least, most));
  void*& block = worker.held[worker.below(live)];
  worker.release(block);
  block = worker.allocate(least, most);
}

// More than a thread's cache keeps.
void build_and_drop(Worker& worker) {
  while (worker.held.size() < 20'000) worker.held.push_back(worker.allocate(256, 512));
  for (void* block : worker.held) worker.release(block);
  worker.held.clear();
}

// Even threads allocate, and each one's odd neighbour frees. A lone thread does both.
void hand_over(Worker& worker) {
  Worker::Mailbox& mailbox = worker.mailboxes[worker.index / 2];
  const bool produces = worker.index % 2 == 0;
  if (produces) {
    auto batch = std::make_unique<Worker::Batch>(256);
    for (void*& block : *batch) block = worker.allocate(16, 256);
    while (mailbox.load() != nullptr) std::this_thread::yield();
    mailbox.store(batch.release());
  }
  if (!produces || worker.index + 1 == worker.mailboxes.size()) {
    while (mailbox.load() == nullptr) std::this_thread::yield();
    const std::unique_ptr<Worker::Batch> batch(mailbox.exchange(nullptr));
    for (void* block : *batch) worker.release(block);
  }
}

constexpr std::array kWorkloads = {
    Workload{"private churn", 20'000,
             [](Worker& worker) { replace_at_random(worker, 1000, 16, 1024); }},
    Workload{"big batches", 2, build_and_drop},
    Workload{"producer/consumer", 200, hand_over},
    Workload{"medium blocks", 4000,
             [](Worker& worker) { replace_at_random(worker, 32, 10 << 10, 256 << 10); }},
    Workload{"large blocks", 4000,
             [](Worker& worker) { replace_at_random(worker, 8, 300 << 10, 1 << 20); }},
};

}  // namespace

Worker::Worker(std::size_t thread_index, std::span<Mailbox> all_mailboxes)
    : index(thread_index), mailboxes(all_mailboxes), random_(thread_index) {}

void* Worker::allocate(std::size_t least, std::size_t most) {
  count_call();
  void* block = lfalloc_malloc(least + below(most - least + 1));
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void Worker::release(void* block) {
  count_call();
  lfalloc_free(block);
}

void Worker::count_call() {
  if (++calls % kCallsPerTurn == 0) std::this_thread::yield();
}

std::span<const Workload> workloads() { return kWorkloads; }

}  // namespace lfalloc::contention
