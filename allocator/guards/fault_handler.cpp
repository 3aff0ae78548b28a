#include "guards/fault_handler.hpp"

#include <ucontext.h>

#include <csignal>
#include <utility>

#include "guards/report.hpp"
#include "inspect/kernel.hpp"
#include "inspect/stack_walk.hpp"

namespace lfalloc::guards {
namespace {

using Action = struct sigaction;
using Handler = void (*)(int, siginfo_t*, void*);

// A program's handler may pass a signal on to the one that it replaced, which is ours. So that this
// does not go round in a circle, each action that we get in front of has an entry point of its own.
constexpr std::size_t kMostDisplacedActions = 16;

// Its thread writes the action once, and then sets the flag.
struct DisplacedAction {
  Atomic<bool> is_set;
  Action action;
};
constinit std::array<DisplacedAction, kMostDisplacedActions> g_displaced{};
constinit Atomic<std::size_t> g_displaced_count{0};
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
void die_by_default(const siginfo_t& info) {
  const int saved = errno;
  const Action by_default{};
  sigaction(SIGSEGV, &by_default, nullptr);
  errno = saved;
  if (info.si_code > 0 && info.si_code != SI_KERNEL) return;
  inspect::system_call(SYS_tgkill, inspect::system_call(SYS_getpid),
                       inspect::system_call(SYS_gettid), SIGSEGV);
}

[[gnu::noinline]] void handle_fault(int signal, siginfo_t* info, void* context,
                                    const DisplacedAction& displaced) {
  // A handler that was installed without SA_SIGINFO may pass on the signal's number alone.
  const bool has_details = inspect::is_readable(address_of(info)) &&
                           inspect::is_readable(address_of(context)) && info->si_signo == signal;
  if (has_details && info->si_code == SEGV_ACCERR) {
    report_if_guarded(info->si_addr, *static_cast<const ucontext_t*>(context));
  }
  const Action& action = displaced.action;
  if (action.sa_handler == SIG_DFL) return die_by_default(has_details ? *info : siginfo_t{});
  if ((action.sa_flags & SA_SIGINFO) != 0) return action.sa_sigaction(signal, info, context);
  action.sa_handler(signal);
}

template <std::size_t kIndex>
void on_fault(int signal, siginfo_t* info, void* context) {
  handle_fault(signal, info, context, g_displaced[kIndex]);
}

constexpr auto kEntryPoints = []<std::size_t... kIndex>(std::index_sequence<kIndex...>) {
  return std::array<Handler, kMostDisplacedActions>{on_fault<kIndex>...};
}
(std::make_index_sequence<kMostDisplacedActions>());

// The kernel fills in only the first word of the mask.
bool is_same_action(const Action& one, const Action& other) {
  return one.sa_handler == other.sa_handler && one.sa_flags == other.sa_flags &&
         __builtin_memcmp(&one.sa_mask, &other.sa_mask, sizeof(Bits)) == 0;
}

Handler entry_point_for(const Action& action) {
  for (std::size_t index = 0; index < g_displaced.size(); ++index) {
    const DisplacedAction& known = g_displaced[index];
    if (known.is_set.load(kAcquire) && is_same_action(known.action, action)) {
      return kEntryPoints[index];
    }
  }
  const std::size_t index = g_displaced_count.fetch_add(1, kRelaxed);
  if (index >= g_displaced.size()) return nullptr;
  g_displaced[index].action = action;
  g_displaced[index].is_set.store(true, kSeqCst);
  return kEntryPoints[index];
}

bool is_ours(const Action& action) {
  return std::ranges::find(kEntryPoints, action.sa_sigaction) != kEntryPoints.end();
}

// Ours takes the flags and the mask of the action that it displaces, so the kernel sets the scene
// as the program asked.
void get_in_front_of(const Action& current) {
  Action own = current;
  own.sa_sigaction = entry_point_for(current);
  own.sa_flags |= SA_SIGINFO | (current.sa_handler == SIG_DFL ? SA_ONSTACK : 0);
  Action replaced{};
  if (own.sa_sigaction == nullptr || sigaction(SIGSEGV, &own, &replaced) != 0) return;
  // Another thread got in between.
  if (!is_same_action(replaced, current)) sigaction(SIGSEGV, &replaced, nullptr);
}

}  // namespace

// An ignored signal is left alone, since a program that this one starts would not inherit that.
[[gnu::noinline]] void keep_fault_handler_in_front(const SlotTable& slots) {
  if (g_watched_slots.load(kRelaxed) == nullptr) g_watched_slots.store(&slots, kSeqCst);
  const int saved = errno;
  Action current{};
  if (sigaction(SIGSEGV, nullptr, &current) == 0 && current.sa_handler != SIG_IGN &&
      !is_ours(current)) {
    get_in_front_of(current);
  }
  errno = saved;
}

}  // namespace lfalloc::guards
