#include "unit/soak/meters.hpp"

#include "support/expect.hpp"
#include "support/fake_os/fake_os.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {
namespace {

std::size_t g_steps = 0;

}  // namespace

std::size_t allocator_steps() { return g_steps; }

Work Work::so_far() {
  const fake::Record& record = fake::record();
  return {g_steps, record.all_calls, record.faulted_bytes + record.returned_bytes};
}

// docs/using/guarantees.md has these figures.
void Work::expect_bounded() const {
  EXPECT_AT_MOST(steps, 150'000);
  EXPECT_AT_MOST(system_calls, 100);
  EXPECT_AT_MOST(bytes, 12 * kMiB);
}

// The compiler chooses this name.
extern "C" void __sanitizer_cov_trace_pc() { ++g_steps; }

}  // namespace lfalloc::testing
