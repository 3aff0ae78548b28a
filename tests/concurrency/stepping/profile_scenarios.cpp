// Calls that sample, and that write the heap profile.
#include "heap/profile_switch.hpp"
#include "listing.hpp"
#include "preparations.hpp"

namespace lfalloc::testing {
namespace {

// The folder is the trials' own. No process here runs its destructors, which would write as well.
const Scenario::Options profiling = {{"LFALLOC_PROFILE", "./"}, {"LFALLOC_PROFILE_INTERVAL", "1K"}};
const Scenario::Options dumping = {{"LFALLOC_PROFILE", "./"}, {"LFALLOC_PROFILE_SIGNAL", "USR2"}};

void sample_one() { g_live.allocate(1, kLarge); }

// After an earlier request, which has left samples.
template <std::uint8_t kBeat>
void ask_for_profile() {
  auto& outside = *std::bit_cast<heap::ProfileSwitch*>(g_library.base + listing().profile_switch);
  outside.request = kKiB;
  outside.beat = 2;
  g_live.allocate(2, kLarge);
  outside.request = 2 * kKiB;
  outside.beat = kBeat;
}

}  // namespace

// clang-format off
std::vector<Scenario> profile_scenarios() {
  return {
    {"sampled allocation", kSmall, nothing, kAllocate<kSmall>, {"add_sample", "walk_stack"},
     kAnyMode, profiling},
    {"sampled free", kSmall, cold<3, kLarge>, kRelease, {"remove_sample"}, kAnyMode, profiling},
    {"sampled realloc", kLarge, cold<1, kLarge>, kResize<2 * kLarge>,
     {"resize_observed", "remove_sample"}, kAnyMode, profiling},
    {"samples file made in a race", kSmall, nothing, kAllocate<kLarge>,
     {"open_samples_file", "discard_file"}, kAnyMode, profiling, {"open_samples_file", sample_one}},
    {"samples file grown in a race", kSmall, nothing, kAllocate<kLarge>,
     {"segment_of"}, kAnyMode, profiling, {"segment_of", sample_one}},
    {"profile started from outside", kLarge, ask_for_profile<1>, kAllocate<kLarge>,
     {"follow_outside_request", "clear_samples", "restart_peak"}},
    {"profile stopped from outside", kLarge, ask_for_profile<heap::ProfileSwitch::kStop>,
     kAllocate<kLarge>, {"follow_outside_request", "stop_sampling"}},
    {"profile dumped", kSmall, cold<1, kLarge>, call<Call::kDumpProfile>,
     {"dump_profile"}, kAnyMode, dumping},
    {"profile at start-up", kSmall, nothing, call<Call::kStartUp>, {"fix_profile_prefix"},
     kUnstarted, profiling},
    {"profile written in a race", kSmall, cold<1, kLarge>, call<Call::kWriteProfile>,
     {"write_profile", "replace_own_file", "unmap_bookkeeping"}, kUnstarted, profiling,
     {"map_once", [] { g_library.write_profile("/dev/null"); }}},
  };
}
// clang-format on

}  // namespace lfalloc::testing
