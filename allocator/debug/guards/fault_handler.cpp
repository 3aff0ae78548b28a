#include "debug/guards/fault_handler.hpp"

#include <sys/syscall.h>
#include <ucontext.h>

#include <csignal>
#include <utility>

#include "core/platform/bits.hpp"
#include "debug/guards/report.hpp"
#include "debug/inspect/kernel.hpp"
#include "debug/inspect/stack_walk.hpp"

namespace lfalloc::guards {
namespace {

using Handler = void (*)(int, siginfo_t*, void*);

// As the kernel has it. libc's sigaction is not used, because a wrapper of it may allocate or lock.
// A zeroed one is the default action.
struct Action {
  Handler handler;
  unsigned long flags;
  void (*restorer)();
  Bits mask;
};

bool exchange_action(const Action* wanted, Action* previous) {
  return inspect::system_call(SYS_rt_sigaction, SIGSEGV, wanted, previous, sizeof(Bits)) == 0;
}

// Each time that we get in front of an action uses up an entry point, which passes signals on to
// that action for good. The program may save it, restore it or call it at any time.
constexpr std::size_t kEntryPointCount = 40;
constinit std::array<Action, kEntryPointCount> g_displaced{};
constinit Atomic<std::size_t> g_entry_points_used{0};
constinit Atomic<const SlotTable*> g_watched_slots{nullptr};

Access access_of([[maybe_unused]] const ucontext_t& context) {
#ifdef __x86_64__
  constexpr greg_t kWriteBit = 2;
  return (context.uc_mcontext.gregs[REG_ERR] & kWriteBit) != 0 ? Access::kWrite : Access::kRead;
#else
  return Access::kUnknown;
#endif
}

// Once for each block, since the access is repeated if the program's handler returns.
[[gnu::noinline]] void report_if_guarded(const void* address, const ucontext_t& context) {
  const SlotTable& slots = *g_watched_slots.load(kAcquire);
  Slot* slot = slots.find_around(address);
  if (slot == nullptr) return;
  const WatchedBlock block = slots.describe(*slot);
  // The program may protect the pages of a live block itself.
  if (!block.is_freed && address_of(address) - address_of(block.start) < block.size) return;
  if (slot->is_reported.exchange(true, kRelaxed)) return;
  std::array<std::uintptr_t, kMostFrames> stack;
  report_fault(address, access_of(context), block,
               {stack.data(), inspect::walk_interrupted_stack(stack, context)});
}

// A fault happens again when the handler returns. A signal that was sent has to be sent again.
void die_by_default(bool is_fault) {
  const Action by_default{};
  exchange_action(&by_default, nullptr);
  if (is_fault) return;
  inspect::system_call(SYS_tgkill, inspect::system_call(SYS_getpid),
                       inspect::system_call(SYS_gettid), SIGSEGV);
}

// What a signal carries, in a field of its context that the kernel zeroes and then ignores.
struct Trail {
  Bits entry_points : kEntryPointCount;
  // Whose entry points those are, since it may pass another copy of lfalloc too.
  Bits copy : 16;
  Bits steps : 8;
};

// A runtime that finds its handler displaced may install it again, and take our entry point for
// its predecessor. That would go round in a circle, so the signal goes on to an entry point that it
// has not passed. A circle through several copies ends when the steps run out.
Handler next_handler(std::size_t entry_point, ucontext_t* context) {
  if (context == nullptr) return g_displaced[entry_point].handler;
  Trail trail = std::bit_cast<Trail>(context->uc_link);
  const auto copy = static_cast<std::uint16_t>(address_of(&g_displaced) / (4 * kKiB));
  const Bits passed = trail.copy == copy ? trail.entry_points : 0;
  if (++trail.steps == 0) return nullptr;
  const auto has_run = [passed](std::size_t index) {
    for (Bits rest = passed; rest != 0; rest &= rest - 1) {
      if (g_displaced[lowest_bit(rest)].handler == g_displaced[index].handler) return true;
    }
    return false;
  };
  while (has_run(entry_point)) {
    if (entry_point-- == 0) return nullptr;
  }
  trail.entry_points = (passed | bit(entry_point)) & bit_run(0, kEntryPointCount);
  trail.copy = copy;
  context->uc_link = std::bit_cast<ucontext_t*>(trail);
  return g_displaced[entry_point].handler;
}

bool is_ignored(Handler handler) {
  return reinterpret_cast<void*>(handler) == reinterpret_cast<void*>(SIG_IGN);
}

[[gnu::noinline]] void handle_fault(int signal, siginfo_t* info, void* context,
                                    std::size_t entry_point) {
  // A handler that was installed without SA_SIGINFO may pass on the signal's number alone.
  const bool has_details = inspect::is_readable(address_of(info)) &&
                           inspect::is_readable(address_of(context)) && info->si_signo == signal;
  auto* details = has_details ? static_cast<ucontext_t*>(context) : nullptr;
  if (has_details && info->si_code == SEGV_ACCERR) report_if_guarded(info->si_addr, *details);
  const bool is_fault = has_details && info->si_code > 0 && info->si_code != SI_KERNEL;
  const Handler next = next_handler(entry_point, details);
  if (next == nullptr || (is_ignored(next) && is_fault)) return die_by_default(is_fault);
  // One that takes only the number ignores the rest.
  if (!is_ignored(next)) next(signal, info, context);
}

template <std::size_t kIndex>
void on_fault(int signal, siginfo_t* info, void* context) {
  handle_fault(signal, info, context, kIndex);
}

constexpr auto kEntryPoints = []<std::size_t... kIndex>(std::index_sequence<kIndex...>) {
  return std::array<Handler, kEntryPointCount>{on_fault<kIndex>...};
}
(std::make_index_sequence<kEntryPointCount>());

// signal() puts a saved handler back without the flag.
bool is_ours(const Action& action) {
  return (action.flags & SA_SIGINFO) != 0 &&
         std::ranges::find(kEntryPoints, action.handler) != kEntryPoints.end();
}

#ifdef __x86_64__
// Here a handler returns through code that the process supplies. An action that libc has set has
// libc's.
constexpr unsigned long kHasRestorer = 0x0400'0000;
[[gnu::naked]] void return_from_signal() {
  // The kernel finds its frame by the stack pointer, which libc's syscall() may move.
  asm("movl %0, %%eax\n\tsyscall" : : "i"(SYS_rt_sigreturn));
}
#endif

// Ours takes the flags and the mask of the action that it displaces, so that the kernel runs the
// program's handler as the program asked.
Action in_place_of(Action action, std::size_t entry_point) {
  action.flags |= SA_SIGINFO | (action.handler == nullptr ? SA_ONSTACK : 0);
  action.handler = kEntryPoints[entry_point];
#ifdef __x86_64__
  if ((action.flags & kHasRestorer) == 0) action.restorer = return_from_signal;
  action.flags |= kHasRestorer;
#endif
  return action;
}

// If another thread gets in between, the kernel itself records what was really displaced. If that
// had other flags or another mask, a further entry point with those goes in front.
void get_in_front_of(Action current) {
  for (Action model = current;;) {
    const std::size_t index = g_entry_points_used.fetch_add(1, kRelaxed);
    if (index >= kEntryPointCount) return;
    const Action own = in_place_of(model, index);
    g_displaced[index] = current;
    exchange_action(&own, &g_displaced[index]);
    model = in_place_of(g_displaced[index], index);
    if (is_ours(g_displaced[index]) || (model.flags == own.flags && model.mask == own.mask)) return;
    current = own;
  }
}

}  // namespace

// An ignored signal is left alone, since a program that this one starts would not inherit that.
[[gnu::noinline]] void keep_fault_handler_in_front(const SlotTable& slots) {
  if (g_watched_slots.load(kRelaxed) == nullptr) g_watched_slots.store(&slots, kSeqCst);
  Action current{};
  if (g_entry_points_used.load(kRelaxed) < kEntryPointCount && exchange_action(nullptr, &current) &&
      !is_ignored(current.handler) && !is_ours(current)) {
    get_in_front_of(current);
  }
}

}  // namespace lfalloc::guards
