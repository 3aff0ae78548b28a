#include "debug/guards/guards.hpp"

#include <fcntl.h>
#include <sys/syscall.h>

#include <climits>
#include <new>
#include <span>

#include "core/platform/os.hpp"
#include "debug/guarding.hpp"
#include "debug/guards/fault_handler.hpp"
#include "debug/guards/pace.hpp"
#include "debug/guards/red_zones.hpp"
#include "debug/guards/report.hpp"
#include "debug/inspect/stack_walk.hpp"
#include "debug/inspect/writer.hpp"
#include "debug/nominal_size.hpp"
#include "debug/scramble.hpp"
#include "options/option_values.hpp"
#include "options/options.hpp"

namespace lfalloc::guards {
namespace {

// Walking stacks is most of what a block with red zones costs.
constexpr std::size_t kFramesOfEveryBlock = 16;

bool guards_all() { return g_options.guard.load(kRelaxed) == Guarding::kAll; }
std::size_t fixed_interval() { return g_options.guard_interval.load(kRelaxed); }

// Followed in its mapping by the slots. It is complete before a CAS publishes it.
struct Tables {
  SlotTable slots;
  std::array<char, PATH_MAX> report_prefix;
};
constinit Atomic<Tables*> g_tables{nullptr};
constinit pages::LazyMapping<RedZones> g_red_zones;
constinit pages::LazyMapping<SiteRations> g_rations;
constinit SamplePace g_pace;
constinit Atomic<std::uint64_t> g_dice{0};

RedZones* red_zones() { return checks::kHasNoInlineFree ? g_red_zones.peek() : nullptr; }

std::size_t random_below(std::size_t limit) {
  const std::uint64_t seed = address_of(&g_dice) + os::milliseconds() * kGoldenRatio;
  return scramble(g_dice.fetch_add(1, kRelaxed) + scramble(seed)) % limit;
}

// A slot usually takes two mappings, which leaves the program a third of the limit.
std::size_t slots_for_mapping_limit() {
  constexpr std::size_t kUsualLimit = 65530;
  constexpr std::size_t kMostSlots = UINT16_MAX + 1;
  std::array<char, 32> text{};
  const long file = inspect::system_call(SYS_openat, AT_FDCWD, "/proc/sys/vm/max_map_count",
                                         O_RDONLY | O_CLOEXEC);
  if (file >= 0) {
    inspect::system_call(SYS_read, file, text.data(), text.size() - 1);
    inspect::system_call(SYS_close, file);
  }
  return std::clamp<std::size_t>(parse_size(text.data()).value_or(kUsualLimit) / 3, 1, kMostSlots);
}

WatchedBlock block_around(const void* address) {
  const SlotTable& slots = g_tables.load(kAcquire)->slots;
  if (const Slot* slot = slots.find_around(address)) return slots.describe(*slot);
  const RedZones* zones = red_zones();
  const Record* record = zones != nullptr ? zones->find_around(address) : nullptr;
  return record != nullptr ? zones->describe(*record) : WatchedBlock{};
}

// The heap knows nothing of a guarded block, and takes a block with red zones for the inside of
// one.
void report_in_full(const char* cause, const void* address) {
  const WatchedBlock block = block_around(address);
  const std::size_t offset = address_of(address) - address_of(block.start);
  if (block && offset != 0 && offset < block.size && !block.is_freed && cause == kInvalidPointer) {
    cause = kInsideBlock;
  } else if (block && offset == 0 && block.is_freed && cause == kInsideBlock) {
    cause = kInvalidPointer;
  }
  report_call(cause, address, block);
}

// Racers each make them, and the losers unmap theirs. Null if memory has run out.
[[gnu::noinline]] Tables* make_tables() {
  const std::size_t capacity = guards_all() ? slots_for_mapping_limit() : SamplePace::kSlots;
  const std::size_t bytes = sizeof(Tables) + SlotTable::bytes_for(capacity);
  std::byte* memory = pages::map_bookkeeping(bytes);
  if (memory == nullptr) return nullptr;
  auto* made = new (memory)
      Tables{{memory + sizeof(Tables), capacity, guards_all() ? 4096 * kMiB : 64 * kMiB}, {}};
  const char* prefix = g_options.guard_report.load(kRelaxed);
  const bool has_prefix =
      prefix != nullptr && (inspect::Writer(made->report_prefix) << trimmed(prefix)).terminate();
  Tables* existing = nullptr;
  if (!g_tables.compare_exchange_strong(existing, made, kSeqCst)) {
    pages::unmap_bookkeeping(memory, bytes);
    return existing;
  }
  if (has_prefix) send_reports_to(made->report_prefix.data());
  g_misuse_reporter.store(report_in_full, kRelease);
  return made;
}

Tables* tables() {
  Tables* existing = g_tables.load(kAcquire);
  return existing != nullptr ? existing : make_tables();
}

class CallerStack {
 public:
  [[gnu::always_inline]] CallerStack()
      : depth_(inspect::walk_stack(
            std::span(addresses_).first(guards_all() ? kFramesOfEveryBlock : kMostFrames), 1)) {}
  [[nodiscard]] Stack view() const { return {addresses_.data(), depth_}; }

 private:
  std::array<std::uintptr_t, kMostFrames> addresses_;
  std::size_t depth_;
};

std::size_t next_countdown() {
  if (fixed_interval() > 1) return 1 + random_below(2 * fixed_interval() - 1);
  if (fixed_interval() == 1 || guards_all()) return 1;
  const Tables* existing = g_tables.load(kAcquire);
  const std::size_t live = existing != nullptr ? existing->slots.count_live() : 0;
  return g_pace.try_take_turn(os::milliseconds(), live) ? 1 + random_below(SamplePace::kWindow) : 0;
}

bool deserves_guard_pages(const SlotTable& slots, std::size_t size, Stack stack) {
  // Guarded blocks are not counted, and so must not get round the limit.
  if (size > pages::kUnitBytes && g_options.limit.load(kRelaxed) != 0) return false;
  if (!guards_all() || fixed_interval() != 0) return true;
  SiteRations* rations = g_rations.get();
  return rations != nullptr &&
         rations->allows(stack, size, os::milliseconds(), slots.count_live(), slots.capacity());
}

bool picks_end() {
  const GuardSide side = g_options.guard_side.load(kRelaxed);
  if (side != GuardSide::kAuto) return side == GuardSide::kEnd;
  return guards_all() || random_below(2) == 0;
}

void* allocate(std::size_t size, std::size_t alignment, debug::Guards::Purpose purpose) {
  using Purpose = debug::Guards::Purpose;
  Tables* state = size <= PTRDIFF_MAX ? tables() : nullptr;
  if (state == nullptr) return nullptr;
  const bool zeroed = purpose == Purpose::kZeroed;
  alignment = std::max(alignment, slabs::kAlignment);
  if (debug::g_keeps_nominal_sizes.load(kRelaxed)) {
    size = debug::nominal_size(std::max<std::size_t>(size, 1), alignment);
  }
  // pvalloc and mprotect count on whole pages.
  if (alignment >= os::page_size())
    size = round_up(std::max<std::size_t>(size, 1), os::page_size());
  const CallerStack stack;
  if (purpose != Purpose::kResized && deserves_guard_pages(state->slots, size, stack.view())) {
    if (void* block = state->slots.allocate(size, alignment, zeroed, picks_end(), stack.view())) {
      g_pace.note_guarded(size);
      keep_fault_handler_in_front(state->slots);
      return block;
    }
  }
  RedZones* zones = checks::kHasNoInlineFree && guards_all() ? g_red_zones.get() : nullptr;
  if (zones == nullptr) return nullptr;
  return zones->allocate(size, alignment, zeroed, purpose == Purpose::kResized, stack.view());
}

// At most one of the two is set.
struct Found {
  explicit Found(const void* block)
      : state(g_tables.load(kAcquire)),
        zones(red_zones()),
        slot(state != nullptr ? state->slots.find(block) : nullptr),
        record(slot == nullptr && zones != nullptr ? zones->find(block) : nullptr) {}

  explicit operator bool() const { return slot != nullptr || record != nullptr; }

  Tables* state;
  RedZones* zones;
  Slot* slot;
  Record* record;
};

bool holds(const void* block) { return static_cast<bool>(Found(block)); }

std::size_t size_of(const void* block) {
  const Found found(block);
  WatchedBlock watched;
  if (found.slot != nullptr) watched = found.state->slots.describe(*found.slot);
  if (found.record != nullptr) watched = found.zones->describe(*found.record);
  if (!watched || watched.is_freed) report_misuse(kQueryOfFreedBlock, block);
  return watched.size;
}

bool try_resize(void* block, std::size_t size) {
  const Found found(block);
  return found.record != nullptr && found.zones->try_resize(*found.record, size);
}

[[gnu::noinline]] bool try_release(void* block) {
  const Found found(block);
  if (!found) return false;
  const CallerStack stack;
  if (found.record != nullptr) {
    found.zones->release(*found.record, stack.view());
  } else {
    found.state->slots.release(*found.slot, stack.view());
    keep_fault_handler_in_front(found.state->slots);
  }
  return true;
}

void empty_quarantine() {
  if (RedZones* zones = red_zones()) zones->empty_quarantine();
}

constexpr debug::Guards kGuards{next_countdown, allocate,    holds,           size_of,
                                try_resize,     try_release, empty_quarantine};

// A block that is never freed is checked here.
[[gnu::destructor(101)]] void check_blocks_at_exit() {
  const Tables* state = g_tables.load(kAcquire);
  if (state == nullptr) return;
  g_is_inspecting.store(true, kSeqCst);
  state->slots.check_live_blocks();
  if (RedZones* zones = red_zones()) zones->check_all_blocks();
  g_is_inspecting.store(false, kSeqCst);
}

}  // namespace

void prepare() {
  const Options& settings = options();
  if (settings.guard.load(kRelaxed) != Guarding::kOff) {
    tables();
  } else if (fixed_interval() != 0 || settings.guard_report.load(kRelaxed) != nullptr ||
             settings.guard_side.load(kRelaxed) != GuardSide::kAuto) {
    (Message() << "the LFALLOC_GUARD_ options have no effect without LFALLOC_GUARD").print();
  }
}

}  // namespace lfalloc::guards

const lfalloc::debug::Guards* lfalloc::debug::wanted_guards() {
  return options().guard.load(kRelaxed) != Guarding::kOff ? &guards::kGuards : nullptr;
}
