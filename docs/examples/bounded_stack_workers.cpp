// Workers search for primes in parallel, and collect them on a bounded stack.
#include <algorithm>
#include <cstdio>
#include <thread>
#include <vector>

#include <lfalloc/bounded_stack.hpp>

namespace {

bool is_prime(int number) {
  for (int divisor = 2; divisor * divisor <= number; ++divisor) {
    if (number % divisor == 0) return false;
  }
  return true;
}

}  // namespace

int main() {
  constexpr int kWorkers = 4;
  constexpr int kLimit = 100'000;
  lfalloc::BoundedStack<int> primes(10'000);  // The stack's only allocation.

  std::vector<std::thread> workers;
  for (int worker = 0; worker < kWorkers; ++worker) {
    workers.emplace_back([&primes, worker] {
      const int share = kLimit / kWorkers;
      for (int number = std::max(2, worker * share); number < (worker + 1) * share; ++number) {
        if (is_prime(number) && !primes.push(number)) {
          std::fprintf(stderr, "the stack is full at %d\n", number);
          return;
        }
      }
    });
  }
  for (std::thread& worker : workers) worker.join();

  const std::size_t count = primes.size();  // Exact, now that the workers have ended.
  int largest = 0;
  while (const auto prime = primes.pop()) largest = std::max(largest, *prime);
  std::printf("%zu primes below %d; the largest is %d\n", count, kLimit, largest);
  return count == 9592 && largest == 99'991 ? 0 : 1;
}
