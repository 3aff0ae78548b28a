// Start-up, and how a thread comes by its cache.
#include "debug/trim_request.hpp"
#include "listing.hpp"
#include "preparations.hpp"

namespace lfalloc::testing {
namespace {

void start_with_late_key() {
  g_library.take_early_keys();
  g_library.start_up();
}

void leave_orphan() {
  start_with_late_key();
  run_on_other_thread(warm<2, kSmall, 1>);
}

const Scenario::Options reserve = {{"LFALLOC_RESERVE", "262144"}};

void ask_for_trim() {
  cold<2, kLarge, 1>();
  auto& outside = *std::bit_cast<debug::TrimRequest*>(g_library.base + listing().trim_request);
  outside.ceiling = kMiB;
  outside.has_ceiling = 1;
  outside.is_asked = 1;
}

}  // namespace

// clang-format off
std::vector<Scenario> thread_scenarios() {
  return {
    {"first call", kSmall, nothing, kAllocate<kSmall>, {"grow", "ensure_zone", "open_slab"}},
    {"first cache", kSmall, nothing, kAllocate<kSmall>, {"map_record", "attach_cache"}, kCached},
    {"cache of an ended thread", kSmall, [] { std::thread(warm_up).join(); }, kAllocate<kSmall>,
     {"obtain_record"}, kCached},
    {"first call before start-up", kSmall, nothing, kAllocate<kSmall>,
     {"load_options", "exit_key_number", "open_slab"}, kCached | kUnstarted},
    {"first cache before start-up", kSmall, nothing, kAllocate<kSmall>, {"map_record"},
     kCached | kUnstarted},
    {"lost race for the exit key", kSmall, nothing, call<Call::kStartUp>, {"exit_key_number"},
     kCached | kUnstarted, {}, {"exit_key_number"}},

    {"late key at start-up", kSmall, [] { g_library.take_early_keys(); }, call<Call::kStartUp>,
     {"exit_key_number"}, kCached | kUnstarted},
    {"late key and an orphan's cache", kSmall, leave_orphan, kAllocate<kSmall>,
     {"retire_record", "obtain_record"}, kCached | kUnstarted},

    {"trim from outside", kLarge, ask_for_trim, kAllocate<kLarge>, {"answer_trim_request", "discard"}},
    {"limit as a percentage", kSmall, nothing, kAllocate<kSmall>, {"share_of_container"}, kUnstarted,
     {{"LFALLOC_LIMIT", "90%"}}},

    {"reserve at start-up", kSmall, nothing, call<Call::kStartUp>, {"reserve", "warm_up_records"},
     kUnstarted, reserve},
    {"reserve warmed without the kernel", kSmall, cold<1, kSmall>,
     refusing<call<Call::kWarmReserve>, SYS_madvise>, {"warm_unit", "put_run"}, kAnyMode, reserve},
  };
}
// clang-format on

}  // namespace lfalloc::testing
