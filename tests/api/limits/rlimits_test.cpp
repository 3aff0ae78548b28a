// Limits on address space, data size and the number of mappings.
#include <seccomp.h>
#include <sys/mman.h>
#include <sys/time.h>

#include <thread>
#include <vector>

#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("a program starts and works under a limit of 64 MiB") {
  const std::string limit = GENERATE("--as=67108864", "--data=67108864");
  CAPTURE(limit);
  check_quiet_success(run_program({"prlimit", limit, "ls", "/"}));
  const auto body = [] {
    for (const size_t size : {size_t{100}, 40 * kMiB, 70 * kKiB}) burst(40 * kMiB, size);
  };
  check_quiet_success(run_fresh(body, {.launcher = {"prlimit", limit}}));
}

TEST_CASE("most of a 256 MiB limit is usable by one size after another") {
  const std::string limit = GENERATE("--as=268435456", "--data=268435456");
  CAPTURE(limit);
  const auto body = [] {
    for (const size_t size : {size_t{100}, 80 * kMiB, 70 * kKiB, 5 * kMiB, size_t{20'000},
                              1100 * kKiB, 30 * kMiB, 300 * kKiB, 80 * kMiB}) {
      const size_t usable = Chain().add_until_refused(size);
      EXPECT(errno == ENOMEM);
      // Rounding may cost a fifth, and the program itself takes some of the limit.
      EXPECT_AT_MOST(180 * kMiB, usable);
    }
  };
  check_quiet_success(run_fresh(body, {.launcher = {"prlimit", limit}}));
}

TEST_CASE("realloc at the limit fails cleanly, or gets the memory that others gave up") {
  const auto body = [] {
    void* block = malloc(70 * kMiB);
    fill_pattern(block, kMiB, 3);
    Chain others;
    others.add_until_refused(200 * kKiB);
    EXPECT(realloc(block, 200 * kMiB) == nullptr && errno == ENOMEM);
    others.clear();
    block = realloc(block, 200 * kMiB);
    EXPECT(block != nullptr && has_pattern(block, kMiB, 3));
  };
  check_quiet_success(run_fresh(body, {.launcher = {"prlimit", "--as=268435456"}}));
}

TEST_CASE("shrinking a huge block returns its tail when no address space is left") {
  const auto body = [] {
    void* block = malloc(150 * kMiB);
    while (mmap(nullptr, 64 * kKiB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED) {
    }
    EXPECT(realloc(block, 40 * kMiB) == block && malloc(50 * kMiB) != nullptr);
  };
  check_quiet_success(run_fresh(body, {.launcher = {"prlimit", "--as=268435456"}}));
}

void limit_to_spare(decltype(RLIMIT_AS) resource, size_t bytes) {
  const size_t now = proc_field("/proc/self/status", resource == RLIMIT_AS ? "VmSize:" : "VmData:");
  const rlimit limit{now * kKiB + bytes, now * kKiB + bytes};
  EXPECT(setrlimit(resource, &limit) == 0);
}

TEST_CASE("after malloc_trim the program can map what the heap had, also around survivors") {
  const auto body = [](size_t size) {
    limit_to_spare(RLIMIT_DATA, kGiB);
    for (const size_t survivor_every : {700 * kMiB, 16 * kMiB, 4 * kMiB}) {
      std::vector<void*> blocks(700 * kMiB / size);
      for (void*& block : blocks) EXPECT((block = malloc(size)) != nullptr);
      for (size_t index = 0; index < blocks.size(); ++index) {
        if (index % (survivor_every / size) != 0) free(std::exchange(blocks[index], nullptr));
      }
      malloc_trim(0);
      void* own = mmap(nullptr, 600 * kMiB, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      EXPECT(own != MAP_FAILED && munmap(own, 600 * kMiB) == 0);
      for (void* block : blocks) free(block);
    }
  };
  const size_t size = GENERATE(128 * kKiB, kMiB);
  CAPTURE(size);
  check_quiet_success(run_fresh(body, size));
}

void use_one_large_block(int /*signal*/) {
  void* block = malloc(300'000);
  EXPECT(block != nullptr);
  free(block);
}

// Each request fits only once the free units are unmapped, and the intruder maps some again.
TEST_CASE("a request that fits is not refused because another call came in between") {
  const auto body = [](size_t by_thread) {
    if (by_thread != 0) {
      std::thread([] {
        for (;;) use_one_large_block(0);
      }).detach();
    }
    limit_to_spare(RLIMIT_AS, 440 * kMiB);
    EXPECT(calloc(1, 200 * kMiB) != nullptr);
    if (by_thread == 0) {
      std::signal(SIGALRM, use_one_large_block);
      const itimerval often{{0, 200}, {0, 200}};
      EXPECT(setitimer(ITIMER_REAL, &often, nullptr) == 0);
    }
    for (int round = 0; round < 300; ++round) {
      void* block = round % 2 == 0 ? nullptr : calloc(1, 40 * kMiB);
      std::array<void*, 100> others{};
      for (void*& other : others) EXPECT((other = malloc(kMiB)) != nullptr);
      for (void* other : others) free(other);
      block = block == nullptr ? calloc(1, 200 * kMiB) : realloc(block, 200 * kMiB);
      EXPECT(block != nullptr);
      free(block);
    }
  };
  const size_t by_thread = GENERATE(0, 1);
  CAPTURE(by_thread);
  check_quiet_success(run_fresh(body, by_thread));
}

TEST_CASE("a sandbox may refuse MAP_NORESERVE") {
  check_quiet_success(run_fresh([] {
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    const scmp_arg_cmp flag{3, SCMP_CMP_MASKED_EQ, MAP_NORESERVE, MAP_NORESERVE};
    EXPECT(seccomp_rule_add_array(filter, SCMP_ACT_ERRNO(EINVAL), SCMP_SYS(mmap), 1, &flag) == 0);
    EXPECT(seccomp_load(filter) == 0);
    std::thread(use_every_path).join();
  }));
}

TEST_CASE("free memory is not unmapped where that cannot help") {
  check_quiet_success(run_fresh([] {
    std::vector<void*> blocks(2000);
    for (void*& block : blocks) block = malloc(300 * kKiB);
    void* split = aligned_alloc(page_size(), 40 * kMiB);
    for (size_t i = 0; i < blocks.size(); i += 2) free(blocks[i]);
    const size_t before = mapping_count();
    EXPECT(malloc(size_t{1} << 40) == nullptr);
    // mremap refuses a mapping that the program has split.
    EXPECT(madvise(split, 64 * kKiB, MADV_DONTDUMP) == 0 && realloc(split, 48 * kMiB) != nullptr);
    EXPECT_AT_MOST(mapping_count(), before + 10);
  }));
}

TEST_CASE("200,000 medium blocks with every second one freed need few mappings") {
  check_quiet_success(run_fresh([] {
    constexpr size_t kDefaultMaxMapCount = 65530;
    std::vector<void*> blocks(200'000);
    for (size_t i = 0; i < blocks.size(); ++i) {
      blocks[i] = malloc(70 * kKiB + i * 7919 % (230 * kKiB));
      EXPECT(blocks[i] != nullptr);
    }
    for (size_t i = 0; i < blocks.size(); i += 2) free(blocks[i]);
    malloc_trim(0);
    EXPECT_AT_MOST(mapping_count(), kDefaultMaxMapCount / 30);
  }));
}

}  // namespace
}  // namespace lfalloc::testing
