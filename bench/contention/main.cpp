// Prints a Markdown table of the allocator's atomic writes for each workload, mode and thread
// count.
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <barrier>
#include <charconv>
#include <map>
#include <thread>

#include "counters.hpp"
#include "line_names.hpp"
#include "options/options.hpp"
#include "workloads.hpp"

namespace lfalloc::contention {
namespace {

constexpr std::size_t kMostThreads = 1024;

constexpr std::string_view kHeading =
    R"(Per 1,000 calls of malloc and free, after a warm-up of the same length.

- Updates: atomic read-modify-writes. Retries: those that were a failed CAS.
- Shared: updates, and atomic stores, on cache lines that more than one thread wrote.
- Hottest: for the three kinds of shared line with the most writes to a single line, those writes.

| Workload | Cache | Threads | Updates | Retries | Shared updates | Shared stores | Hottest lines |
|---|---|--:|--:|--:|--:|--:|---|
)";

struct Measurement {
  Counts counts;
  std::size_t calls = 0;
};

Measurement measure(const Workload& workload, std::size_t thread_count) {
  std::vector<Worker::Mailbox> mailboxes(thread_count);
  std::vector<Measurement> shares(thread_count);
  std::barrier together(static_cast<std::ptrdiff_t>(thread_count));
  std::vector<std::thread> threads;
  for (std::size_t index = 0; index < thread_count; ++index) {
    threads.emplace_back([&, index] {
      Worker worker(index, mailboxes);
      for (Counts* counts : {static_cast<Counts*>(nullptr), &shares[index].counts}) {
        together.arrive_and_wait();
        count_into(counts);
        worker.calls = 0;
        for (std::size_t round = 0; round < workload.rounds; ++round) workload.round(worker);
      }
      count_into(nullptr);
      shares[index].calls = worker.calls;
      together.arrive_and_wait();
    });
  }
  for (std::thread& thread : threads) thread.join();
  Measurement total;
  for (const Measurement& share : shares) {
    merge(total.counts, share.counts);
    total.calls += share.calls;
  }
  return total;
}

// The table's cells from "Updates" on.
std::string summarise(const Measurement& measurement) {
  const auto rate = [&](std::size_t count) {
    return 1000.0 * static_cast<double>(count) / static_cast<double>(measurement.calls);
  };
  LineCounts all;
  LineCounts shared;
  std::map<std::string_view, std::size_t> hottest_by_name;
  for (const auto& [address, line] : measurement.counts) {
    all.updates += line.updates;
    all.retries += line.retries;
    if (line.writers == 1) continue;
    shared.updates += line.updates;
    shared.stores += line.stores;
    std::size_t& hottest = hottest_by_name[name_of_line(address, line.file)];
    hottest = std::max(hottest, line.updates + line.stores);
  }
  std::multimap<std::size_t, std::string_view, std::greater<>> ranking;
  for (const auto& [name, writes] : hottest_by_name) ranking.emplace(writes, name);
  std::vector<std::string> hottest;
  for (const auto& [writes, name] : ranking) {
    if (hottest.size() < 3) hottest.push_back(fmt::format("{} {:.2f}", name, rate(writes)));
  }
  return fmt::format("{:.2f} | {:.2f} | {:.2f} | {:.2f} | {}", rate(all.updates), rate(all.retries),
                     rate(shared.updates), rate(shared.stores), fmt::join(hottest, ", "));
}

// In a child, so that every row starts from an unused heap.
bool print_row(const Workload& workload, bool cached, std::size_t threads) {
  std::fflush(stdout);
  const pid_t child = fork();
  if (child == 0) {
    g_options.thread_cache.store(cached);
    fmt::print("| {} | {} | {} | {} |\n", workload.name, cached ? "on" : "off", threads,
               summarise(measure(workload, threads)));
    std::fflush(stdout);
    _exit(0);
  }
  int status = 0;
  return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}

int run(std::span<char*> arguments) {
  std::vector<std::size_t> thread_counts;
  for (const std::string_view text : arguments) {
    std::size_t count = 0;
    if (std::from_chars(text.begin(), text.end(), count).ptr != text.end() || count == 0 ||
        count > kMostThreads) {
      fmt::print(stderr,
                 "Usage: lfalloc_contention [THREADS...]\nEach is from 1 to {}; the default is 1 2 "
                 "8 64.\n",
                 kMostThreads);
      return text == "--help" ? 0 : 2;
    }
    thread_counts.push_back(count);
  }
  if (thread_counts.empty()) thread_counts = {1, 2, 8, 64};
  fmt::print("{}", kHeading);
  for (const Workload& workload : workloads()) {
    for (const bool cached : {true, false}) {
      for (const std::size_t threads : thread_counts) {
        if (print_row(workload, cached, threads)) continue;
        fmt::print(stderr, "lfalloc_contention: {} failed on {} threads\n", workload.name, threads);
        return 1;
      }
    }
  }
  return 0;
}

}  // namespace
}  // namespace lfalloc::contention

int main(int argc, char** argv) { return lfalloc::contention::run({argv + 1, argv + argc}); }
