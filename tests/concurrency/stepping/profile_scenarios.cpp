// Calls that sample, and that write the heap profile.
#include <sys/wait.h>

#include "debug/profile_switch.hpp"
#include "listing.hpp"
#include "preparations.hpp"

namespace lfalloc::testing {
namespace {

// The folder is the trials' own. No process here runs its destructors, which would write as well.
const Scenario::Options profiling = {{"LFALLOC_PROFILE", "./"}, {"LFALLOC_PROFILE_INTERVAL", "1K"}};
const Scenario::Options every_sample = {{"LFALLOC_PROFILE", "./"},
                                        {"LFALLOC_PROFILE_INTERVAL", "1"}};
const Scenario::Options dumping = {{"LFALLOC_PROFILE", "./"}, {"LFALLOC_PROFILE_SIGNAL", "USR2"}};

void sample_one() { g_live.allocate(1, kLarge); }

// The parent passes the child's status on.
void become_child() {
  sample_one();
  const pid_t child = fork();
  int status = -1;
  if (child != 0) _exit(waitpid(child, &status, 0) == child && status == 0 ? 0 : 1);
}

// After an earlier request, which has left samples.
template <std::uint8_t kBeat>
void ask_for_profile() {
  auto& outside = *std::bit_cast<debug::ProfileSwitch*>(g_library.base + listing().profile_switch);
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
    {"sampled free of a small block", kSmall, cold<3, kSmall>, kRelease, {"detach_record"},
     kAnyMode, every_sample},
    {"free of a slab's last sample", kSmall, cold<1, kSmall>, kRelease, {"set_if"},
     kAnyMode, every_sample},
    {"first sample of a forked child", kSmall, become_child, kAllocate<kLarge>, {"restart_peak"},
     kAnyMode, profiling},
    {"sample on a page that has had one", kSmall, cold<3, kSmall, 2>, kAllocate<kSmall>,
     {"attach_record", "watch_block"}, kAnyMode, every_sample},
    {"sampled realloc", kLarge, cold<1, kLarge>, kResize<2 * kLarge>,
     {"resize_large", "remove_sample"}, kAnyMode, profiling},
    {"samples file made in a race", kSmall, nothing, kAllocate<kLarge>,
     {"open_samples_file", "discard_file"}, kAnyMode, profiling, {"open_samples_file", sample_one}},
    {"samples file grown in a race", kSmall, nothing, kAllocate<kLarge>,
     {"segment_of"}, kAnyMode, profiling, {"segment_of", sample_one}},
    {"profile started from outside", kLarge, ask_for_profile<1>, kAllocate<kLarge>,
     {"follow_outside_request", "clear_samples"}},
    {"profile stopped from outside", kLarge, ask_for_profile<debug::ProfileSwitch::kStop>,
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
