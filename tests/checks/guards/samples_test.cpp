// LFALLOC_GUARD=on.
#include <dlfcn.h>

#include <chrono>
#include <csetjmp>
#include <cstring>
#include <fstream>
#include <thread>

#include <lfalloc/lfalloc.h>

#include "debug/guards/pace.hpp"
#include "support/files.hpp"
#include "support/fresh.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

const Launch kEveryBlock{{"LFALLOC_GUARD=on", "LFALLOC_GUARD_INTERVAL=1"}};

ChildResult sampled(const std::string& bug, size_t size, const std::string& side = "end",
                    const std::string& library = preloaded_library()) {
  return run_program({BUGS, bug, std::to_string(size)},
                     {"LFALLOC_GUARD=on", "LFALLOC_GUARD_INTERVAL=1", "LFALLOC_GUARD_SIDE=" + side,
                      "LD_PRELOAD=" + library});
}

void check_report(const ChildResult& result, int signal, const std::string& kind, long offset,
                  size_t size) {
  INFO(result);
  const bool is_freed = contains(kind, "free");
  CHECK(result.signal == signal);
  CHECK(result.err.starts_with("lfalloc: " + kind));
  CHECK(result.err_contains("Offset " + std::to_string(offset) + " of a " +
                            (is_freed ? "freed" : "live") + " block of " + std::to_string(size) +
                            " bytes"));
  CHECK(result.err_contains("Allocated at:\n    #0 " BUGS "+0x"));
  CHECK(result.err_contains("Freed at:\n    #0 " BUGS "+0x") == is_freed);
  CHECK(result.err_contains("Accessed at:\n    #0 " BUGS "+0x") == (signal == SIGSEGV));
}

TEST_CASE("a faulty access to a sampled block stops there, in every library") {
  const std::string library =
      GENERATE(preloaded_library(), std::string(HARDENED), std::string(CHECKED));
  for (const size_t size : {size_t{16}, size_t{4096}, size_t{40'000}, 3 * kMiB}) {
    const auto end = static_cast<long>(size);
    check_report(sampled("read_after_free", size, "auto", library), SIGSEGV, "use after free",
                 end / 2, size);
    check_report(sampled("write_after_free", size, "auto", library), SIGSEGV, "use after free",
                 end / 2, size);
    check_report(sampled("read_past_end", size, "end", library), SIGSEGV, "buffer overflow", end,
                 size);
    check_report(sampled("read_before_start", size, "start", library), SIGSEGV, "buffer underflow",
                 -1, size);
    check_report(sampled("double_free", size, "auto", library), SIGABRT, "double free", 0, size);
  }
}

TEST_CASE("a write that no guard page covers is reported by free, or at exit") {
  check_report(sampled("off_by_one", 13), SIGABRT, "buffer overflow (write)", 13, 13);
  check_report(sampled("off_by_one", 0), SIGABRT, "buffer overflow (write)", 0, 0);
  check_report(sampled("off_by_one", 48, "start"), SIGABRT, "buffer overflow (write)", 48, 48);
  check_report(sampled("underflow", 48), SIGABRT, "buffer underflow (write)", -1, 48);
  check_report(sampled("leaked_off_by_one", 13), SIGABRT, "buffer overflow (write)", 13, 13);
}

TEST_CASE("a bad call on a sampled block is reported with its stacks") {
  check_report(sampled("realloc_freed", 48), SIGABRT, "freed block passed to realloc", 0, 48);
  check_report(sampled("free_inside", 48), SIGABRT, "pointer into the middle", 16, 48);
}

TEST_CASE("other faults and signals end the program as they would have") {
  for (const char* bug : {"null", "sent"}) {
    const ChildResult result = sampled(bug, 48);
    INFO(result);
    CHECK((result.signal == SIGSEGV && result.err.empty()));
  }
}

TEST_CASE("the program's own handler gets every fault, and ours are reported first") {
  const ChildResult own = sampled("own_handler", 48);
  CAPTURE(own);
  CHECK((own.succeeded() && own.out == "recovered\nrecovered\nrecovered\n"));
  CHECK(own.err.starts_with("lfalloc: use after free"));
  CHECK(own.err.find("lfalloc: ", 1) == std::string::npos);

  const ChildResult chained = sampled("chained_handler", 48);
  CAPTURE(chained);
  CHECK((chained.signal == SIGSEGV && chained.out == "passing on\n"));
  CHECK(chained.err.starts_with("lfalloc: use after free"));
  CHECK(chained.err.find("lfalloc: ", 1) == std::string::npos);
}

TEST_CASE("a handler may be saved and restored, or installed again") {
  CHECK(sampled("restored_handler", 48).err.starts_with("lfalloc: use after free"));
  const ChildResult again = sampled("reinstalled_handler", 48);
  CAPTURE(again);
  CHECK((again.succeeded() && again.out.ends_with("passing on\nrecovered\n")));
}

TEST_CASE("the program's handler gets its faults through two copies of lfalloc") {
  check_quiet_success(run_fresh(
      [] {
        static sigjmp_buf recovery;
        std::signal(SIGSEGV, [](int) { siglongjmp(recovery, 1); });
        const auto second_malloc = reinterpret_cast<decltype(&lfalloc_malloc)>(
            dlsym(dlopen(SECOND_COPY, RTLD_NOW | RTLD_DEEPBIND), "lfalloc_malloc"));
        for (volatile int round = 0; round < 100;) {
          round = round + 1;
          EXPECT(std::malloc(48) != nullptr && second_malloc(48) != nullptr);
          if (sigsetjmp(recovery, 1) == 0) *reinterpret_cast<volatile char*>(16) = 1;
        }
      },
      kEveryBlock));
}

TEST_CASE("a fault that goes round two copies and a chaining handler ends the program") {
  const ChildResult result = run_fresh(
      [] {
        static struct sigaction replaced;
        static int calls = 0;
        struct sigaction action {};
        action.sa_flags = SA_SIGINFO;
        action.sa_sigaction = [](int signal, siginfo_t* info, void* context) {
          if (++calls > 1000) _exit(1);
          replaced.sa_sigaction(signal, info, context);
        };
        const auto second_malloc = reinterpret_cast<decltype(&lfalloc_malloc)>(
            dlsym(dlopen(SECOND_COPY, RTLD_NOW | RTLD_DEEPBIND), "lfalloc_malloc"));
        sigaction(SIGSEGV, &action, &replaced);
        EXPECT(std::malloc(48) != nullptr && second_malloc(48) != nullptr);
        sigaction(SIGSEGV, &action, &replaced);
        *reinterpret_cast<volatile char*>(16) = 1;
      },
      kEveryBlock);
  CHECK(result.signal == SIGSEGV);
}

TEST_CASE("a thread that keeps changing its handler gets its faults while others allocate") {
  for (int run = 0; run < 20; ++run) {
    check_quiet_success(run_fresh(
        [] {
          static sigjmp_buf recovery;
          std::thread([] {
            for (;;) std::free(std::malloc(48));
          }).detach();
          struct sigaction action {};
          action.sa_handler = [](int) { siglongjmp(recovery, 1); };
          for (volatile int probe = 0; probe < 3000;) {
            probe = probe + 1;
            struct sigaction saved {};
            sigaction(SIGSEGV, &action, &saved);
            if (sigsetjmp(recovery, 1) == 0) *reinterpret_cast<volatile char*>(16) = 1;
            sigaction(SIGSEGV, &saved, nullptr);
          }
        },
        kEveryBlock));
  }
}

TEST_CASE("with red zones, long blocks may be resized in small steps and freed while protected") {
  check_quiet_success(run_fresh(
      [] {
        void* block = std::malloc(8 * kMiB);
        size_t moves = 0;
        for (size_t step = 0; step < 2000; ++step) {
          const std::uintptr_t before = address_of(block);
          block = std::realloc(block, 8 * kMiB + 64 * (step < 1000 ? step : 2000 - step));
          moves += address_of(block) != before;
        }
        EXPECT_AT_MOST(moves, 2);
        block = std::realloc(block, 40 * kMiB);
        const auto page = static_cast<size_t>(getpagesize());
        EXPECT(mprotect(static_cast<char*>(block) + page - address_of(block) % page, page,
                        PROT_NONE) == 0);
        std::free(block);
      },
      {{"LFALLOC_GUARD=all", "LD_PRELOAD=" CHECKED}}));
}

TEST_CASE("a JVM still gets its null checks") {
  if (std::getenv("LFALLOC_THREAD_CACHE") == std::string("off")) return;
  const ChildResult result =
      run_program({"java", "-Xbatch", "-XX:TieredStopAtLevel=1", SOURCES "/NullChecks.java"},
                  {"LFALLOC_GUARD=on", "LFALLOC_GUARD_INTERVAL=20"});
  check_quiet_success(result);
  CHECK(result.out == "200\n");
}

// Only a guarded block is exactly as long as it was asked to be.
bool is_sample(void* block) { return malloc_usable_size(block) % 16 != 0; }

size_t count_samples(size_t allocations) {
  size_t samples = 0;
  for (; allocations != 0; --allocations) {
    void* block = std::malloc(41);
    samples += is_sample(block);
    std::free(block);
  }
  return samples;
}

size_t count_mappings() {
  std::ifstream maps("/proc/self/maps");
  return static_cast<size_t>(std::count(std::istreambuf_iterator<char>(maps), {}, '\n'));
}

TEST_CASE("the interval sets the share of blocks, on any thread") {
  check_quiet_success(run_fresh(
      [] {
        const auto count = [] {
          const size_t samples = count_samples(400'000);
          EXPECT(samples > 300 && samples < 500);
        };
        count();
        std::thread(count).join();
      },
      {{"LFALLOC_GUARD=on", "LFALLOC_GUARD_INTERVAL=1000"}}));
}

TEST_CASE("without an interval even a loop on one block is sampled, at a bounded rate") {
  using Clock = std::chrono::steady_clock;
  // The first pause begins as the library loads, so the parent reads the start.
  check_quiet_success(run_fresh(
      [](size_t ticks) {
        const Clock::time_point start{Clock::duration(ticks)};
        size_t samples = 0;
        while (samples < 10) samples += count_samples(1000);
        // The coarse clock may be a tick behind.
        EXPECT(Clock::now() - start > std::chrono::milliseconds(250));
      },
      static_cast<size_t>(Clock::now().time_since_epoch().count()), {{"LFALLOC_GUARD=on"}}));
}

TEST_CASE("a quiet site among a thousand busy ones is hardly ever rationed") {
  const auto rations = std::make_unique<guards::SiteRations>();
  // With every slot in use, only a quiet site is allowed one.
  const auto allows = [&](std::uintptr_t site) { return rations->allows({&site, 1}, 16, 0, 8, 8); };
  for (std::uintptr_t site = 0; site < 1000; ++site) {
    for (int count = 0; count < 32; ++count) allows(site);
    REQUIRE_FALSE(allows(site));
  }
  size_t rationed = 0;
  for (std::uintptr_t site = 1000; site < 11'000; ++site) rationed += !allows(site);
  CHECK(rationed < 20);
}

TEST_CASE("a handler that is set just as lfalloc sets its own keeps its flags and its mask") {
  check_quiet_success(run_program({RACING_SIGACTION}, kEveryBlock.environment));
}

TEST_CASE("without the option nothing is sampled and no handler is installed") {
  check_quiet_success(run_fresh([] {
    struct sigaction action {};
    EXPECT(count_samples(100'000) == 0 && sigaction(SIGSEGV, nullptr, &action) == 0);
    EXPECT(action.sa_handler == SIG_DFL);
  }));
}

TEST_CASE("the mappings are bounded, and slots are reused") {
  check_quiet_success(run_fresh(
      [] {
        const size_t before = count_mappings();
        for (size_t round = 0; round < 4; ++round) {
          std::vector<void*> blocks(5000);
          for (size_t index = 0; index < blocks.size(); ++index) {
            blocks[index] = std::malloc(41 + (index + round) % 7 * 16'000);
          }
          const auto samples = static_cast<size_t>(std::ranges::count_if(blocks, is_sample));
          EXPECT(samples > 500 && samples <= 1024);
          EXPECT_AT_MOST(count_mappings(), before + 3 * 1024 + 100);
          std::ranges::for_each(blocks, std::free);
        }
      },
      kEveryBlock));
}

TEST_CASE("sampled blocks keep every promise of the calls") {
  check_quiet_success(run_fresh(
      [] {
        errno = 0;
        for (size_t round = 0; round < 3000; ++round) {
          const size_t size = round * 7 % 9000;
          const size_t alignment = size_t{16} << round % 15;
          void* zeroed = std::calloc(1, size);
          void* aligned = std::aligned_alloc(alignment, size);
          EXPECT(is_zero(zeroed, size) && address_of(zeroed) % 16 == 0);
          EXPECT(address_of(aligned) % alignment == 0 && malloc_usable_size(aligned) >= size);
          std::memset(zeroed, 1, malloc_usable_size(zeroed));
          fill_pattern(aligned, size, round);
          aligned = std::realloc(aligned, size + 100);
          EXPECT(has_pattern(aligned, size, round));
          std::free(zeroed);
          std::free(aligned);
        }
        EXPECT(malloc_usable_size(pvalloc(1)) >= static_cast<size_t>(getpagesize()));
        EXPECT(errno == 0 && std::malloc(size_t{1} << 50) == nullptr && errno == ENOMEM);
        use_every_path();
      },
      kEveryBlock));
}

TEST_CASE("a bad guard option gets one line") {
  const std::vector<std::string> settings = GENERATE(
      values<std::vector<std::string>>({{"LFALLOC_GUARD=5000"},
                                        {"LFALLOC_GUARD_INTERVAL=5000"},
                                        {"LFALLOC_GUARD=on", "LFALLOC_GUARD_INTERVAL=0"},
                                        {"LFALLOC_GUARD=on", "LFALLOC_GUARD_INTERVAL=1.000"},
                                        {"LFALLOC_GUARD=on", "LFALLOC_GUARD_SIDE=up"}}));
  const ChildResult result = run_program({BUGS, "none", "1"}, settings);
  INFO(result);
  CHECK((result.succeeded() && result.err_lines() == 1 && result.err_contains("LFALLOC_GUARD")));
}

}  // namespace
}  // namespace lfalloc::testing
