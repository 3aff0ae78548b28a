#include "debug/inspect/stack_walk.hpp"

#include <sys/auxv.h>

#include <algorithm>
#include <array>
#include <optional>
#include <span>
#include <string_view>

#include "debug/inspect/frame_rule.hpp"
#include "debug/inspect/kernel.hpp"
#include "debug/inspect/loaded_objects.hpp"
#include "debug/lazy_mapping.hpp"
#include "debug/scramble.hpp"

namespace lfalloc::inspect {
namespace {

// Any thread overwrites an entry at any time. `seal` ties the key to both words, so a torn entry
// reads as a miss.
struct CachedRule {
  using Words = std::array<std::uint64_t, 2>;

  static std::uint64_t seal_for(std::uint64_t key, Words rule) {
    return (key + rule[0]) * kGoldenRatio ^ rule[1];
  }

  Atomic<std::uint64_t> seal;
  std::array<Atomic<std::uint64_t>, 2> words;
};
using RuleCache = std::array<CachedRule, 4096>;
constinit pages::LazyMapping<RuleCache> g_rule_cache;

FrameRule rule_at(const void* table, std::uintptr_t address, RuleCache* cache) {
  if (cache == nullptr) return find_frame_rule(table, address);
  // The table is part of the key, because dlopen may put another library at the same address.
  const std::uint64_t key = scramble(address + address_of(table) * kGoldenRatio);
  CachedRule& entry = (*cache)[key % cache->size()];
  CachedRule::Words words{entry.words[0].load(kRelaxed), entry.words[1].load(kRelaxed)};
  if (entry.seal.load(kRelaxed) != CachedRule::seal_for(key, words)) {
    words = std::bit_cast<CachedRule::Words>(find_frame_rule(table, address));
    entry.words[0].store(words[0], kRelaxed);
    entry.words[1].store(words[1], kRelaxed);
    entry.seal.store(CachedRule::seal_for(key, words), kRelaxed);
  }
  return std::bit_cast<FrameRule>(words);
}

// A wrong table must not crash the program, so each page is known to be readable before it is read.
class StackReader {
 public:
  explicit StackReader(std::uintptr_t stack_pointer) {
    trust_page_of(stack_pointer);
    // The kernel puts these bytes above main's frames, and maps nothing else this close below them.
    const std::uintptr_t top_of_main = LFALLOC_LIBC(getauxval)(AT_RANDOM);
    if (top_of_main - stack_pointer < 8 * kMiB) length_ = top_of_main - start_;
  }

  __attribute__((no_sanitize("address", "thread"))) std::optional<std::uintptr_t> read(
      std::uintptr_t address) {
    if (address % sizeof address != 0) return std::nullopt;
    if (address - start_ >= length_) {
      if (!is_readable(address)) return std::nullopt;
      trust_page_of(address);
    }
    return *reinterpret_cast<const std::uintptr_t*>(address);
  }

 private:
  void trust_page_of(std::uintptr_t address) {
    length_ = 4 * kKiB;
    start_ = address - address % length_;
  }

  std::uintptr_t start_ = 0;
  std::size_t length_ = 0;
};

struct Frame {
  std::uintptr_t instruction;  // inside the call, or at the instruction that a signal interrupted
  std::uintptr_t stack_pointer;
  std::uintptr_t frame_pointer;
  std::uintptr_t link_register = 0;  // known only where a signal interrupted AArch64 code
};

[[gnu::always_inline]] inline Frame current_frame() {
  Frame frame;
#ifdef __x86_64__
  asm volatile("mov %%rbp, %2\n\tmov %%rsp, %1\n\tlea 0(%%rip), %0"
#else
  asm volatile("mov %2, x29\n\tmov %1, sp\n\tadr %0, ."
#endif
               : "=r"(frame.instruction), "=r"(frame.stack_pointer), "=r"(frame.frame_pointer));
  return frame;
}

// Only the processor knows which bits hold a pointer authentication code. Hint 7 is xpaclri, which
// strips x30 whatever the key; a processor that lacks it ignores it, and has signed nothing.
std::uintptr_t without_signature(std::uintptr_t address) {
#ifdef __aarch64__
  asm("mov x30, %0\n\thint #7\n\tmov %0, x30" : "+r"(address) : : "x30");
#endif
  return address;
}

std::optional<Frame> caller_of(const Frame& frame, const FrameRule& rule, StackReader& stack) {
  std::uintptr_t caller_stack = 0;
  const auto locate = [&](Anchor anchor, std::int32_t offset) -> std::uintptr_t {
    const auto distance = static_cast<std::uintptr_t>(offset);
    if (anchor == Anchor::kCallerStack) return caller_stack + distance;
    if (anchor == Anchor::kStackPointer) return frame.stack_pointer + distance;
    return anchor == Anchor::kFramePointer ? frame.frame_pointer + distance : 0;
  };
  caller_stack = locate(rule.caller_stack, rule.caller_stack_offset);
  if (rule.indirect) caller_stack = stack.read(caller_stack).value_or(0);
  // A function that has not saved its return address may have no frame either.
  if (frame.link_register != 0 && rule.return_address <= Anchor::kUnchanged && caller_stack != 0) {
    return Frame{without_signature(frame.link_register) - 1, caller_stack, frame.frame_pointer};
  }
  // Only a signal handler may be on another stack than its caller.
  if (caller_stack <= (rule.is_signal_frame ? 0 : frame.stack_pointer)) return std::nullopt;

  const std::uintptr_t resume = without_signature(
      stack.read(locate(rule.return_address, rule.return_address_offset)).value_or(0));
  if (resume == 0) return std::nullopt;
  return Frame{rule.is_signal_frame ? resume : resume - 1, caller_stack,
               rule.frame_pointer == Anchor::kUnchanged
                   ? frame.frame_pointer
                   : stack.read(locate(rule.frame_pointer, rule.frame_pointer_offset)).value_or(0)};
}

// False if lfalloc was linked into a program or a plugin, whose own frames are wanted.
bool is_our_library(std::string_view path) {
  const auto slash = std::find(path.rbegin(), path.rend(), '/');
  return std::string_view(slash.base(), path.end()).starts_with("liblfalloc");
}

// `stack_in_use` is an address that is known to be readable.
[[gnu::always_inline]] inline std::size_t walk_from(Frame frame, std::uintptr_t stack_in_use,
                                                    std::span<std::uintptr_t> addresses,
                                                    std::size_t skipped) {
  RuleCache* cache = g_rule_cache.get();
  StackReader stack(stack_in_use);
  LoadedObject object = object_at(frame.instruction);
  const void* own_table = is_our_library(object.name) ? object.table : nullptr;
  std::size_t depth = 0;
  for (std::size_t steps = 0; object.table != nullptr && steps < 2 * addresses.size(); ++steps) {
    const auto caller = caller_of(frame, rule_at(object.table, frame.instruction, cache), stack);
    if (!caller) break;
    frame = *caller;
    object = object_at(frame.instruction);
    const bool own = depth == 0 && own_table != nullptr && object.table == own_table;
    if (steps < skipped || own) continue;
    addresses[depth++] = frame.instruction + 1;
    if (depth == addresses.size()) break;
  }
  return depth;
}

}  // namespace

[[gnu::noinline]] std::size_t walk_stack(std::span<std::uintptr_t> addresses, std::size_t skipped) {
  const Frame frame = current_frame();
  return walk_from(frame, frame.stack_pointer, addresses, skipped);
}

std::size_t walk_interrupted_stack(std::span<std::uintptr_t> addresses, const ucontext_t& context) {
  const mcontext_t& saved = context.uc_mcontext;
#ifdef __x86_64__
  const auto value = [&saved](int number) {
    return static_cast<std::uintptr_t>(saved.gregs[number]);
  };
  const Frame frame{value(REG_RIP), value(REG_RSP), value(REG_RBP)};
#else
  const Frame frame{saved.pc, saved.sp, saved.regs[29], saved.regs[30]};
#endif
  addresses.front() = frame.instruction + 1;
  return 1 + walk_from(frame, address_of(&frame), addresses.subspan(1), 0);
}

}  // namespace lfalloc::inspect
