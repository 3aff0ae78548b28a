// A pool on a buffer needs neither the kernel nor any other call's next step.
#include <sys/mman.h>
#include <ucontext.h>

#include <array>
#include <list>
#include <optional>

#include "api/limits/system_calls.hpp"
#include "api/pmr/blocks.hpp"
#include "support/catch.hpp"
#include "support/child.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("a pool on a buffer makes no system call, from a thread's first use to the destructor") {
  const ChildResult result = run_in_child([] {
    std::thread([] {
      static std::array<std::byte, 256 * kKiB> buffer;
      const size_t calls = SystemCallCounter().during([] {
        PoolResource pool(buffer.data(), buffer.size());
        for (int round = 0; round < 3; ++round) {
          std::pmr::list<std::pmr::vector<int>> lists(&pool);
          for (int size = 0; size < 200; ++size) lists.emplace_back(size, size);
          Held::from(pool, 50'000, 4096).return_to(pool);
        }
        while (pool.try_allocate(100) != nullptr) continue;
        pool.release();
      });
      EXPECT(calls == 0);
    }).join();
  });
  INFO(result);
  CHECK(result.succeeded());
}

#ifdef __x86_64__
constexpr size_t kSlabBytes = 256;

// The buffer has more units than one bitmap word.
struct Stage {
  BufferPool pool{20 * kKiB};
  size_t bytes_in_call = 0;
  std::vector<Held> live;

  void take(size_t count, size_t bytes) {
    for (size_t i = 0; i < count; ++i) live.push_back(Held::from(*pool, bytes));
  }
  void drop(size_t index) { std::exchange(live.at(index), Held()).return_to(*pool); }

  // Leaves the same block on top of a stack of the same height, with another block below it.
  void make_aba() {
    const auto is_small = [](const Held& held) { return held.bytes == 64; };
    take(2, 64);
    std::exchange(*std::find_if(live.begin(), live.end(), is_small), Held()).return_to(*pool);
    drop(live.size() - 2);
  }

  // Gives the slab or run under the interrupted call to another use, and keeps both ends of it.
  void reuse_everything() {
    return_all(live, *pool);
    constexpr size_t kBytes = 5 * kSlabBytes;
    live = fill(*pool, kBytes);
    // The interrupted call keeps no more than its block or one slab from the others.
    EXPECT_AT_MOST((pool.whole() - std::max(bytes_in_call, kSlabBytes)) / kBytes, live.size() + 1);
    for (size_t index = 1; index + 2 < live.size(); ++index) drop(index);
  }
};

struct Path {
  const char* name;
  size_t bytes;  // to allocate, or 0 to free the first live block
  void (*prepare)(Stage&);
};

constexpr std::array<Path, 8> kPaths = {{
    {"a pop", 64, [](Stage& stage) { stage.take(4, 64), stage.drop(0), stage.drop(1); }},
    {"a new slab", 64, [](Stage& stage) { stage.take(4, 64); }},
    {"a partial slab", 64, [](Stage& stage) { stage.take(8, 64), stage.drop(0), stage.drop(1); }},
    {"a run over two words", 65 * kSlabBytes, [](Stage&) {}},
    {"a sweep", 6 * kKiB,
     [](Stage& stage) {
       // The request fits only where the empty slab is.
       stage.take(1, 64);
       stage.take(1, 6 * kKiB - kSlabBytes);
       stage.take(1, stage.pool.whole() - 8 * kKiB);
       stage.drop(0);
       stage.drop(1);
     }},
    {"a free into a full slab", 0, [](Stage& stage) { stage.take(5, 64); }},
    {"a free that empties a slab", 0,
     [](Stage& stage) { stage.take(5, 64), stage.drop(1), stage.drop(2), stage.drop(3); }},
    {"a free of a run", 0, [](Stage& stage) { stage.take(1, 65 * kSlabBytes); }},
}};

// After each instruction a handler forks. The child suffers that one interruption, which is as if
// its thread had stopped there while another worked, and then runs on at full speed.
Stage* g_stage = nullptr;
volatile bool g_stepping = false;
volatile bool g_interrupted = false;
volatile size_t g_steps = 0;

void on_step(int /*signal*/, siginfo_t* /*information*/, void* context) {
  constexpr greg_t kTrapFlag = 0x100;
  greg_t& flags = static_cast<ucontext_t*>(context)->uc_mcontext.gregs[REG_EFL];
  flags &= ~kTrapFlag;
  if (!g_stepping) return;
  for (const auto intrude : {&Stage::make_aba, &Stage::reuse_everything}) {
    const pid_t child = fork();
    if (child == 0) {
      alarm(20);
      g_interrupted = true;
      return (g_stage->*intrude)();
    }
    int status = -1;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
  }
  g_steps = g_steps + 1;
  flags |= kTrapFlag;
}

void step_through(const Path& path) {
  Stage stage;
  stage.pool->release();
  path.prepare(stage);
  const Held freed = path.bytes == 0 ? std::exchange(stage.live[0], Held()) : Held();
  stage.bytes_in_call = path.bytes + freed.bytes;
  g_stage = &stage;
  struct sigaction action {};
  action.sa_flags = SA_SIGINFO;
  action.sa_sigaction = on_step;
  sigaction(SIGTRAP, &action, nullptr);

  void* block = nullptr;
  g_stepping = true;
  asm volatile("int3" ::: "memory");
  if (freed) {
    stage.pool->deallocate(freed.start, freed.bytes);
  } else {
    block = stage.pool->try_allocate(path.bytes);
  }
  g_stepping = false;

  // An intruder may have left no room for a large block.
  EXPECT(block != nullptr || freed || (g_interrupted && path.bytes > kKiB));
  stage.live.push_back(Held::mark(block, path.bytes, 16));
  for (int i = 0; i < 6; ++i) stage.live.push_back(Held::if_room(*stage.pool, 64));
  return_all(stage.live, *stage.pool);
  EXPECT(stage.pool.is_whole());
  if (g_interrupted) _exit(0);
  EXPECT_AT_MOST(40, g_steps);
}

// A block's owner may make any whole page of it a guard page, whatever a stalled pop is about to
// read. The first intruder gets the very block, and the second gets its memory.
struct GuardStage {
  alignas(4096) std::array<std::byte, 17 * kMiB> buffer;
  std::optional<PoolResource> pool;
  void* neighbour;
  size_t bytes;
  size_t steps_left;

  static void guard(void* block, size_t length) {
    const std::uintptr_t page = (address_of(block) + 4095) / 4096 * 4096;
    const size_t pages = (address_of(block) + length - std::min(page, address_of(block) + length));
    EXPECT(mprotect(reinterpret_cast<void*>(page), pages / 4096 * 4096, PROT_NONE) == 0);
  }

  void intrude() {
    pool->deallocate(neighbour, bytes);
    const size_t length = bytes >= 4096 ? bytes : 4096;
    for (int count = 0; count < 32; ++count) {
      if (void* block = pool->try_allocate(length, bytes >= 4096 ? 16 : 4096)) guard(block, length);
    }
  }
};

GuardStage g_guard_stage;

// Returns whether the call had that many steps.
bool survives_guard_pages_at(size_t step, size_t bytes, size_t offset) {
  const ChildResult result = run_in_child([&] {
    GuardStage& stage = g_guard_stage;
    // Only in a long buffer would a slab have several blocks of a page each.
    stage.pool.emplace(stage.buffer.data() + offset, bytes >= 4096 ? 16 * kMiB : 124 * kKiB);
    stage.bytes = bytes;
    stage.steps_left = step;
    // Past the page that the pool's own records are in.
    static_cast<void>(stage.pool->allocate(8 * kKiB));
    const std::array blocks = {stage.pool->allocate(bytes), stage.pool->allocate(bytes)};
    stage.neighbour = stage.pool->allocate(bytes);
    for (void* block : blocks) stage.pool->deallocate(block, bytes);
    struct sigaction action {};
    action.sa_flags = SA_SIGINFO;
    action.sa_sigaction = [](int, siginfo_t*, void* context) {
      greg_t& flags = static_cast<ucontext_t*>(context)->uc_mcontext.gregs[REG_EFL];
      flags |= 0x100;
      if (g_guard_stage.steps_left-- != 0) return;
      flags &= ~greg_t{0x100};
      g_guard_stage.intrude();
      g_interrupted = true;
    };
    sigaction(SIGTRAP, &action, nullptr);
    asm volatile("int3" ::: "memory");
    static_cast<void>(stage.pool->try_allocate(bytes));
    _exit(g_interrupted ? 0 : 7);
  });
  INFO("step " << step << ": " << result);
  REQUIRE((result.succeeded() || result.exit_code == 7));
  return result.succeeded();
}

TEST_CASE("a stalled pop never reads a page that a block's owner may have guarded") {
  const auto [bytes, offset] = GENERATE(
      table<size_t, size_t>({{64, 0}, {4096, 0}, {4096, 1024}, {4096, 2048}, {4096, 3072}}));
  CAPTURE(bytes, offset);
  size_t step = 0;
  while (step < 120 && survives_guard_pages_at(step, bytes, offset)) ++step;
  CHECK(step > 40);
}

TEST_CASE("every path through a pool may be interrupted at every instruction") {
  for (const Path& path : kPaths) {
    const ChildResult result = run_in_child([&] { step_through(path); });
    INFO(path.name << ": " << result);
    CHECK(result.succeeded());
  }
}
#endif

}  // namespace
}  // namespace lfalloc::testing
