#include "stepper.hpp"

#include <ucontext.h>

#include <bit>
#include <csignal>
#include <cstring>
#include <utility>

#include "support/expect.hpp"

namespace lfalloc::testing {
namespace {

constexpr greg_t kTrapFlag = 0x100;

const OnStep* g_on_step;

// The processor traps after each byte of `rep movsb` and `rep stosb`, which libc's memcpy and
// memset use. Doing all but the last byte here makes each a single step.
void hurry_string_instruction(gregset_t& registers) {
  const auto* code = std::bit_cast<const unsigned char*>(registers[REG_RIP]);
  if (code[0] != 0xf3 || (code[1] != 0xa4 && code[1] != 0xaa) || registers[REG_RCX] == 0) return;
  const greg_t bytes = std::exchange(registers[REG_RCX], 1) - 1;
  auto* destination = std::bit_cast<void*>(registers[REG_RDI]);
  if (code[1] == 0xa4) {
    std::memcpy(destination, std::bit_cast<void*>(registers[REG_RSI]), static_cast<size_t>(bytes));
    registers[REG_RSI] += bytes;
  } else {
    std::memset(destination, static_cast<int>(registers[REG_RAX]), static_cast<size_t>(bytes));
  }
  registers[REG_RDI] += bytes;
}

// The kernel clears the flag for the handler, and restores it from the context.
void on_trap(int /*signal*/, siginfo_t* info, void* context) {
  const int saved = errno;
  gregset_t& registers = static_cast<ucontext_t*>(context)->uc_mcontext.gregs;
  // A breakpoint has taken the place of an instruction's first byte.
  if (info->si_code == SI_KERNEL) {
    --registers[REG_RIP];
    registers[REG_EFL] |= kTrapFlag;
  }
  if (g_on_step == nullptr || !(*g_on_step)(static_cast<std::uintptr_t>(registers[REG_RIP]))) {
    registers[REG_EFL] &= ~kTrapFlag;
  }
  hurry_string_instruction(registers);
  errno = saved;
}

// In a function of their own, so that the pushes overwrite nothing below the stack pointer.
[[gnu::noinline]] void set_trap_flag(bool on) {
  const auto flags = static_cast<greg_t>(__builtin_ia32_readeflags_u64());
  __builtin_ia32_writeeflags_u64(
      static_cast<std::uint64_t>(on ? flags | kTrapFlag : flags & ~kTrapFlag));
}

}  // namespace

void step(const std::function<void()>& code, const OnStep& on_step) {
  struct sigaction action {};
  action.sa_sigaction = on_trap;
  action.sa_flags = SA_SIGINFO | SA_NODEFER;
  EXPECT(sigaction(SIGTRAP, &action, nullptr) == 0);
  const OnStep* outer = std::exchange(g_on_step, &on_step);
  set_trap_flag(true);
  code();
  set_trap_flag(false);
  g_on_step = outer;
}

}  // namespace lfalloc::testing
