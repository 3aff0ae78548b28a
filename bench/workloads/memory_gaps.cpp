// Memory scenarios: what a few survivors keep resident when the blocks around them die.
#include <malloc.h>

#include "footprint.hpp"

namespace bench {
namespace {

struct Survival {
  std::size_t total_mib;
  std::size_t least_bytes;
  std::size_t most_bytes;
  // Of so many blocks, a random one stays.
  std::size_t one_in;
};

void survivors(benchmark::State& state, Survival survival, bool trim) {
  const std::size_t count =
      survival.total_mib * kMiB * 2 / (survival.least_bytes + survival.most_bytes);
  const std::span<char*> blocks = pointer_table(count);
  const Gauge gauge;
  timed(state, [&] {
    Random random(1);
    for (char*& block : blocks) {
      block = allocate_written(random.between(survival.least_bytes, survival.most_bytes));
    }
    random.shuffle(blocks);
    for (char* block : blocks.subspan(count / survival.one_in)) std::free(block);
    if (trim) {
      malloc_trim(0);
    } else {
      work_lightly(std::chrono::seconds(12));
    }
  });
  const double held = gauge.kernel_held_mib();
  state.counters["resident_mib"] = gauge.resident_mib();
  state.counters["kernel_held_mib"] = held;
}

const std::array kMemoryGapRows{
    row("memory/survivors-trim", survivors, {400, 64, 960, 100}, true),
    row("memory/survivors-decay", survivors, {400, 64, 960, 100}, false),
    row("memory/survivors-4KiB-trim", survivors, {512, 4 * kKiB, 4 * kKiB, 20}, true),
    row("memory/survivors-16KiB-trim", survivors, {512, 16 * kKiB, 16 * kKiB, 20}, true),
    row("memory/survivors-2MiB-apart-trim", survivors, {1024, 256, 256, 8192}, true),
};

}  // namespace
}  // namespace bench
