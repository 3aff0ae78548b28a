// The misuse that liblfalloc_hardened.so stops, at every size and in every state of the heap.
#include <malloc.h>

#include <cstring>
#include <random>
#include <span>
#include <thread>

#include "support/fresh.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kMostSlabBytes = 256 * kKiB;
constexpr std::array<size_t, 12> kSizes = {1,        48,     100,     1000,    2000, 4096,
                                           8 * kKiB, 40'000, 200'000, 300'000, kMiB, 40 * kMiB};

// Hides misuse from the compiler.
char* hidden(void* pointer) {
  asm volatile("" : "+r"(pointer) : : "memory");
  return static_cast<char*>(pointer);
}

char* freed(char* block) {
  char* dangling = hidden(block);
  std::free(block);
  return dangling;
}

// Tells the parent which address the report must name.
char* named(char* address) {
  dprintf(STDOUT_FILENO, "%p", static_cast<void*>(address));
  return hidden(address);
}

template <class Misuse>
void check_stopped(const std::string& cause, Misuse misuse) {
  const ChildResult result = run_in_child(misuse);
  INFO(result);
  CHECK(result.signal == SIGABRT);
  CHECK(result.err_lines() == 1);
  CHECK(result.err.starts_with("lfalloc: "));
  CHECK(result.err_contains(cause));
  CHECK(result.err.ends_with(": " + result.out + "\n"));
}

// `misuse(get, size)` runs on a heap that has not seen the size, on one that reuses it, and on one
// whose cache for it is full; with plain and with aligned blocks.
template <class Misuse>
void check_stopped_everywhere(const std::string& cause, size_t most_bytes, Misuse misuse) {
  for (const size_t size : kSizes) {
    for (const size_t warmth : {size_t{0}, size_t{8}, size_t{3000}}) {
      if (size > most_bytes) continue;
      const size_t alignment = warmth == 8 && size % 1000 != 0 ? 256 : 16;
      CAPTURE(size, warmth);
      check_stopped(cause, [&] {
        const auto get = [&] { return hidden(std::aligned_alloc(alignment, size)); };
        const size_t count = std::min(warmth, 4 * kMiB / size);
        std::vector<char*> blocks(count);
        for (int round = 0; round < 3; ++round) {
          std::generate(blocks.begin(), blocks.end(), get);
          for (size_t index = round / 2; index < count; ++index) std::free(blocks[index]);
        }
        misuse(get, size);
      });
    }
  }
}

TEST_CASE("a double free with another free in between is stopped") {
  check_stopped_everywhere("double free", SIZE_MAX, [](auto get, size_t) {
    char* block = get();
    char* other = get();
    block = freed(named(block));
    std::free(other);
    std::free(block);
  });
}

TEST_CASE("a second free from another thread is stopped") {
  const bool with_cache = GENERATE(false, true);
  check_stopped_everywhere("double free", SIZE_MAX, [=](auto get, size_t) {
    std::atomic<char*> block = nullptr;
    std::atomic<bool> ready = false;
    std::thread other([&] {
      if (with_cache) burst(64 * kKiB, 80);
      ready = true;
      ready.notify_one();
      block.wait(nullptr);
      std::free(block);
    });
    ready.wait(false);
    block = freed(named(get()));
    block.notify_one();
    other.join();
  });
}

TEST_CASE("a pointer into a block is stopped by free, realloc and malloc_usable_size") {
  const std::string cause = "pointer into the middle of a block";
  const size_t offset = GENERATE(size_t{1}, size_t{16});
  check_stopped_everywhere(cause, SIZE_MAX, [=](auto get, size_t size) {
    std::free(named(get() + (size > 16 ? offset : 8)));
  });
  for (const size_t size : {size_t{48}, size_t{40'000}, kMiB}) {
    CAPTURE(size);
    const auto inside = [=] { return named(hidden(std::malloc(size)) + offset); };
    check_stopped(cause, [&] { hidden(std::realloc(inside(), size)); });
    check_stopped(cause, [&] { malloc_usable_size(inside()); });
    check_stopped(cause, [&] { ::operator delete(inside()); });
    check_stopped(cause, [&] { std::free(named(hidden(std::malloc(size)) + size / 32 * 16)); });
  }
}

TEST_CASE("a freed block is stopped by realloc and malloc_usable_size") {
  check_stopped_everywhere("free", SIZE_MAX, [](auto get, size_t size) {
    hidden(std::realloc(freed(named(get())), size));
  });
  check_stopped("freed block passed to",
                [] { malloc_usable_size(freed(named(hidden(std::malloc(48))))); });
}

template <class Get>
void reuse(Get get, size_t size) {
  for (size_t total = 0; total < 16 * kMiB; total += size + 64) get();
  malloc_trim(0);
}

// One word is not enough to call a block free, so this is noticed only later.
TEST_CASE("a double free is stopped although the first word was written in between") {
  for (const size_t size : kSizes) {
    CAPTURE(size);
    if (size > kMostSlabBytes) break;
    const ChildResult result = run_in_child([=] {
      const auto get = [=] { return hidden(std::malloc(size)); };
      get();
      char* other = get();
      char* block = freed(get());
      std::free(other);
      std::memset(block, 0, sizeof(void*));
      std::free(hidden(block));
      reuse(get, size);
    });
    INFO(result);
    CHECK((result.signal == SIGABRT && result.err.starts_with("lfalloc: ")));
  }
}

TEST_CASE("a pointer stored into a freed block is stopped before malloc returns it") {
  check_stopped_everywhere("write to a freed block", kMiB, [](auto get, size_t size) {
    char* target = get();
    char* block = freed(named(get()));
    std::memcpy(block, &target, sizeof target);
    reuse([&] { EXPECT(get() != target); }, size);
  });
}

TEST_CASE("a change to any bit of a freed block's first 16 bytes is stopped") {
  for (size_t bit = 0; bit < 128; ++bit) {
    CAPTURE(bit);
    check_stopped("write to a freed block", [=] {
      hidden(std::malloc(3000));
      char* block = freed(named(hidden(std::malloc(3000))));
      block[bit / 8] = static_cast<char>(block[bit / 8] ^ 1 << bit % 8);
      reuse([] { hidden(std::malloc(3000)); }, 3000);
    });
  }
}

TEST_CASE("an overflow into a free neighbour is stopped") {
  for (const size_t size : {size_t{16}, size_t{48}, size_t{2000}, size_t{40'000}, kMiB}) {
    for (const size_t excess : {size_t{1}, size_t{16}}) {
      CAPTURE(size, excess);
      const ChildResult result = run_in_child([=] {
        std::array<char*, 64> blocks{};
        for (char*& block : blocks) block = hidden(std::malloc(size));
        std::ranges::sort(blocks);
        // A large block starts a little way into its memory.
        const auto end_of = [](char* block) { return block + malloc_usable_size(block); };
        const auto* first = std::ranges::adjacent_find(blocks, [&](char* one, char* next) {
          return next - end_of(one) < (size > kMostSlabBytes ? 4096 : 1);
        });
        EXPECT(first != blocks.end());
        std::free(first[1]);
        for (char& letter : std::span(end_of(first[0]), excess))
          letter = static_cast<char>(~letter);
        reuse([=] { hidden(std::malloc(size)); }, size);
      });
      INFO(result);
      CHECK((result.signal == SIGABRT && result.err_contains("write to a freed block")));
    }
  }
}

TEST_CASE("a block that was never handed out cannot be freed") {
  for (const size_t size : {size_t{720}, size_t{3000}, size_t{12'000}}) {
    for (const size_t blocks_on : {size_t{1}, size_t{3}}) {
      CAPTURE(size, blocks_on);
      check_stopped("free", [=] {
        malloc_trim(0);
        char* highest = nullptr;
        // The block at the start of a new slab.
        while (highest == nullptr ||
               address_of(highest) % (64 * kKiB) >= std::min(size, 2 * kKiB)) {
          highest = hidden(std::malloc(size));
        }
        std::free(named(highest + blocks_on * malloc_usable_size(highest)));
      });
    }
  }
}

TEST_CASE("a double free is stopped after the block's page was purged, or its slab reused") {
  const size_t kept_one_in = GENERATE(size_t{200}, size_t{1'000'000});
  for (const size_t victim : {size_t{100}, size_t{5100}, size_t{9300}}) {
    CAPTURE(kept_one_in, victim);
    check_stopped("double free", [=] {
      std::vector<char*> blocks(10'000);
      for (char*& block : blocks) block = hidden(std::malloc(208));
      named(blocks[victim]);
      for (size_t index = 1; index < blocks.size(); ++index) {
        if (index % kept_one_in != 0) std::free(blocks[index]);
      }
      malloc_trim(0);
      EXPECT(hidden(std::malloc(208)) != blocks[victim]);
      std::free(blocks[victim]);
    });
  }
}

TEST_CASE("a write to a freed block is stopped in a slab that has lost pages") {
  check_stopped("write to a freed block", [] {
    std::vector<char*> blocks(2000);
    for (char*& block : blocks) block = hidden(std::malloc(208));
    char* victim = named(std::exchange(blocks[1000], nullptr));
    char* last = std::exchange(blocks[1001], nullptr);
    std::ranges::for_each(blocks, std::free);
    malloc_trim(0);
    freed(victim)[9] ^= 1;
    std::free(last);
    malloc_trim(0);
  });
}

TEST_CASE("correct programs raise no alarm, whatever their blocks hold") {
  check_quiet_success(run_in_child([] {
    std::mt19937_64 random(1);
    std::vector<std::pair<char*, size_t>> blocks(20'000);
    for (size_t step = 0; step < 600'000; ++step) {
      auto& [block, size] = blocks[random() % blocks.size()];
      // Sizes drift, so that slabs are retired and reused, and uninitialised bytes move around.
      const size_t wanted = 16 + random() % (16 << step / 20'000 % 8);
      char* next = hidden(std::malloc(wanted));
      const size_t skipped = size > 32 ? random() % (size / 16 - 1) * 16 : 0;
      if (block != nullptr) std::memcpy(next, block + skipped, std::min(wanted, size - skipped));
      std::free(std::exchange(block, next));
      size = wanted;
      if (step % 100'000 == 0) malloc_trim(0);
    }
    use_every_path();
  }));
}

}  // namespace
}  // namespace lfalloc::testing
