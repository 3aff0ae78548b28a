#include "intruder.hpp"

#include <pthread.h>
#include <sys/mman.h>

#include "kernel.hpp"
#include "scenarios.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kOtherClass = 176;
constexpr size_t kOtherLarge = 270 * kKiB;
constexpr size_t kStackBytes = 256 * kKiB;

void* g_sleepers_stack;

void run_on_thread(pthread_attr_t& attributes, std::function<void()> body) {
  pthread_t thread{};
  const auto start = [](void* function) -> void* {
    (*static_cast<std::function<void()>*>(function))();
    return nullptr;
  };
  EXPECT(pthread_create(&thread, &attributes, start, &body) == 0 &&
         pthread_join(thread, nullptr) == 0);
}

// Returns the stack, which also holds the thread's storage.
void* run_on_own_stack(const std::function<void()>& body) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  void* stack = mmap(secluded_address(), kStackBytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  EXPECT(stack != MAP_FAILED && pthread_attr_setstack(&attributes, stack, kStackBytes) == 0);
  run_on_thread(attributes, body);
  return stack;
}

}  // namespace

void disturb(size_t size) {
  g_library.heap_destroy(g_source.take_side_heap());
  // Afterwards a stack has the same top and length as before, but another block under the top.
  const Block top = Block::allocate(size);
  const Block second = Block::allocate(size);
  g_live.free(1);
  top.free();
  g_live.push(second);

  const Block other = Block::allocate(kOtherClass);
  Block::allocate(kOtherLarge).free();
  other.free();
}

void clear_out_and_reuse(size_t size) {
  g_live.free();
  g_library.purge();
  g_live.allocate(2, kOtherClass);
  g_live.allocate(1, size);
  g_live.allocate(1, kOtherLarge);
  static_cast<void>(g_library.mapped_after_reclaim());
}

void intrude(size_t size, std::uint64_t seed) {
  disturb(size);
  if (seed % 4 == 2) g_library.read_statistics();
  // Without LFALLOC_PROFILE this does nothing.
  if (seed % 64 == 3) g_library.write_profile("/dev/null");
  if (seed % 16 == 0) g_library.purge();
  if (seed % 16 == 1) clear_out_and_reuse(size);
}

void do_mixed_work(size_t size) {
  for (int i = 0; i < 150; ++i) Block::allocate(kOtherClass).free();
  disturb(size);
  if (g_source.is_pool()) return;
  Call{Call::kRealloc, 2 * kOtherClass, 0, Block::allocate(kOtherClass)}.make_and_finish();
}

void run_on_other_thread(const std::function<void()>& body) {
  if (g_library.has_late_key) {
    munmap(run_on_own_stack(body), kStackBytes);
    return;
  }
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  run_on_thread(attributes, body);
}

void leave_sleeper(const std::function<void()>& body) {
  EXPECT(g_sleepers_stack == nullptr);
  g_sleepers_stack = run_on_own_stack([&] {
    body();
    g_library.hide_thread_exit();
  });
}

void unmap_sleeper() {
  if (void* stack = std::exchange(g_sleepers_stack, nullptr)) munmap(stack, kStackBytes);
}

void run_on_marked_stack(const std::function<void()>& body) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, 777 * kKiB);
  run_on_thread(attributes, body);
}

void expect_clean_end() {
  const char* reserve = std::getenv("LFALLOC_RESERVE");
  const size_t reserved_bytes = reserve == nullptr ? 0 : std::stoull(reserve);
  g_library.verify(Calls::kAllFinished);
  g_live.free();
  g_source.release();
  unmap_sleeper();
  g_library.purge();
  g_library.verify(Calls::kAllFinished);
  const pages::Totals totals = g_library.usage->totals();
  EXPECT_AT_MOST(totals.used, 0);
  EXPECT_AT_MOST(totals.dirty * pages::kUnitBytes, reserved_bytes);
  EXPECT_AT_MOST(g_library.mapped_after_reclaim(), reserved_bytes);
}

}  // namespace lfalloc::testing
