// Leaks known amounts from known functions, without touching them.
#include <cstdlib>
#include <cstring>
#include <thread>
#include <vector>

extern "C" {

void use_leaky_library();
void* volatile kept;
constexpr size_t kMiB = 1 << 20;

// 90 MiB in small blocks against 10 MiB in larger ones, so that counting blocks would be wrong.
[[gnu::noinline]] void leak_nine() {
  for (size_t i = 0; i < 90 * kMiB / 1024; ++i) kept = std::malloc(1024);
}
[[gnu::noinline]] void leak_one() {
  for (size_t i = 0; i < 10 * kMiB / 4096; ++i) kept = std::calloc(1, 4096);
}

[[gnu::noinline]] void leak_nothing() {
  for (size_t i = 0; i < 200 * kMiB / 2048; ++i) std::free(std::malloc(2048));
}

// 64 MiB, half in tiny blocks and half in one, all from one stack.
[[gnu::noinline]] void leak_mixed() {
  for (size_t total = 0, size = 32 * kMiB; total < 64 * kMiB; total += size, size = 256) {
    asm volatile("" : "+r"(size));
    kept = std::malloc(size);
  }
}

[[gnu::noinline]] void leak_vector() {
  auto* numbers = new std::vector<int>;
  numbers->reserve(kMiB);
  kept = numbers;
}

}  // extern "C"

int main() {
  use_leaky_library();
  leak_nine();
  std::thread(leak_one).join();
  leak_nothing();
  leak_mixed();
  leak_vector();
  return 3;
}
