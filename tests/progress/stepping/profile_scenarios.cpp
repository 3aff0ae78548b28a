// Calls that sample, and that write the heap profile.
#include "preparations.hpp"

namespace lfalloc::testing {
namespace {

// The folder is the trials' own. No process here runs its destructors, which would write as well.
const Scenario::Options profiling = {{"LFALLOC_PROFILE", "./"}, {"LFALLOC_PROFILE_INTERVAL", "1K"}};

}  // namespace

// clang-format off
std::vector<Scenario> profile_scenarios() {
  return {
    {"sampled allocation", kSmall, nothing, kAllocate<kSmall>, {"add_sample", "walk_stack"},
     kAnyMode, profiling},
    {"sampled free", kSmall, cold<3, kLarge>, kRelease, {"remove_sample"}, kAnyMode, profiling},
    {"sampled realloc", kLarge, cold<1, kLarge>, kResize<2 * kLarge>,
     {"resize_observed", "remove_sample"}, kAnyMode, profiling},
    {"profile at start-up", kSmall, nothing, call<Call::kStartUp>, {"fix_profile_prefix"},
     kUnstarted, profiling},
    {"profile written in a race", kSmall, cold<1, kLarge>, call<Call::kWriteProfile>,
     {"write_profile", "replace_own_file", "unmap_bookkeeping"}, kUnstarted, profiling,
     {"get write_profile", [] { g_library.write_profile("/dev/null"); }}},
  };
}
// clang-format on

}  // namespace lfalloc::testing
