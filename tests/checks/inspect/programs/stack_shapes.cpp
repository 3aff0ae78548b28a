// Checks the profile's call stacks against glibc's backtrace(), which uses libgcc's unwinder.
// Run with every allocation sampled.
#include <alloca.h>
#include <execinfo.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <thread>

#include <lfalloc/lfalloc.h>

#include "checks/inspect/profile_lines.hpp"
#include "support/expect.hpp"

using namespace lfalloc::testing;

// A function whose unwind table puts its caller's frame at the address in its second argument.
extern "C" void call_with_false_table(void (*function)(), void* false_frame);
asm(".text\n"
    "call_with_false_table:\n"
    ".cfi_startproc\n"
#ifdef __x86_64__
    "push %rbp; mov %rsi, %rbp\n"
    ".cfi_def_cfa %rbp, 16\n"
    "call *%rdi; pop %rbp; ret\n"
#else
    "stp x29, x30, [sp, -16]!; mov x29, x1\n"
    ".cfi_def_cfa x29, 16; .cfi_offset x30, -8\n"
    "blr x0; ldp x29, x30, [sp], 16; ret\n"
#endif
    ".cfi_endproc\n");

namespace {

// Each probe's block has a size of its own, by which its line is found.
constexpr size_t kProbeBytes = 3'000'001;
size_t probes = 0;
void* volatile block;
std::array<void*, 64> expected;
size_t expected_depth;

[[gnu::noinline]] void allocate_only() { block = std::malloc(kProbeBytes + ++probes); }

[[gnu::noinline]] void probe() {
  block = std::malloc(kProbeBytes + ++probes);
  expected_depth = static_cast<size_t>(backtrace(expected.data(), expected.size()));
}

std::vector<std::uintptr_t> recorded_stack() {
  std::vector<std::uintptr_t> stack;
  for (const ProfileLine& line : current_profile()) {
    if (line.live_bytes == kProbeBytes + probes) stack = line.stack;
  }
  std::free(block);
  return stack;
}

// The first address is in probe() for both, but of different calls.
void expect_same_stack(size_t least_depth) {
  const std::vector<std::uintptr_t> stack = recorded_stack();
  EXPECT_AT_MOST(least_depth, stack.size());
  EXPECT(stack[0] - reinterpret_cast<std::uintptr_t>(&probe) < 100);
  for (size_t i = 1; i < stack.size(); ++i) {
    // An instruction that a signal interrupted is recorded one byte on, like a return address.
    EXPECT_AT_MOST(stack[i] - reinterpret_cast<std::uintptr_t>(expected[i]), 1);
  }
}
void expect_whole_stack() { expect_same_stack(expected_depth); }

void keep(const void* memory) { asm volatile("" : : "r"(memory) : "memory"); }

[[gnu::noinline]] void recurse(int depth) {
  depth == 0 ? probe() : recurse(depth - 1);
  keep(nullptr);
}

[[gnu::noinline]] void with_large_frame() {
  char bytes[300'000];
  recurse(1);
  keep(bytes);
}

[[gnu::noinline]] void with_alloca() {
  void* bytes = alloca(probes + 5000);
  with_large_frame();
  keep(bytes);
}

[[gnu::noinline]] void with_realigned_stack() {
  alignas(128) char aligned[128];
  void* bytes = alloca(probes);
  with_alloca();
  keep(aligned);
  keep(bytes);
}

void through_libc() {
  int numbers[] = {2, 1};
  std::qsort(numbers, 2, sizeof(int), [](const void*, const void*) { return probe(), 0; });
}

void in_handler(int flags) {
  static std::array<char, 65536> memory;
  const stack_t stack{.ss_sp = memory.data(), .ss_flags = 0, .ss_size = memory.size()};
  struct sigaction action {};
  action.sa_handler = [](int) { recurse(1); };
  action.sa_flags = flags;
  EXPECT(sigaltstack(&stack, nullptr) == 0 && sigaction(SIGUSR1, &action, nullptr) == 0);
  std::raise(SIGUSR1);
#ifdef __x86_64__
  expect_whole_stack();
#else
  expect_same_stack(4);  // the kernel's trampoline has no unwind table
#endif
}

void every_shape() {
  for (void (*shape)() : {probe, with_realigned_stack, through_libc, +[] { recurse(200); }}) {
    shape();
    expect_whole_stack();
  }
  in_handler(0);
  in_handler(SA_ONSTACK);
}

// On a thread whose stack lies below the false frames, so that they pass for its callers'.
void survive_false_tables(char* guard) {
  for (void* frame :
       {static_cast<void*>(guard), static_cast<void*>(guard + 3), MAP_FAILED,
        reinterpret_cast<void*>(std::uintptr_t{1} << 62), static_cast<void*>(nullptr)}) {
    call_with_false_table(allocate_only, frame);
    EXPECT(recorded_stack().size() == 2);
  }
}

// Where nothing is signed, every bit of a return address is part of it, as with 52-bit addresses.
void keep_high_return_address() {
#ifdef __aarch64__
  if ((getauxval(AT_HWCAP) & HWCAP_PACA) != 0) return;
#endif
  constexpr std::uintptr_t kHigh = 0x000f'0000'0000'1000;
  std::array<std::uintptr_t, 2> frame = {0, kHigh};
  call_with_false_table(allocate_only, frame.data());
  const std::vector<std::uintptr_t> stack = recorded_stack();
  EXPECT(stack.size() == 3 && stack[2] == kHigh);
}

}  // namespace

int main() {
  backtrace(expected.data(), 1);  // loads libgcc, outside any handler
  void* guard = mmap(nullptr, 1 << 16, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  every_shape();
  every_shape();  // now from the cache of rules
  std::thread(every_shape).join();
  std::thread(survive_false_tables, static_cast<char*>(guard)).join();
  keep_high_return_address();
  // Leaves neither a profile nor a samples file behind.
  std::remove(("lfalloc." + std::to_string(getpid()) + ".samples").c_str());
  _exit(0);
}
