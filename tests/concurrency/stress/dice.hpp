// The random choices of the stress tests. STRESS_SEED picks another sequence, and STRESS_PERCENT
// makes a run longer or shorter.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <random>

namespace lfalloc::testing {

inline std::uint64_t stress_setting(const char* name, std::uint64_t usual) {
  const char* text = std::getenv(name);
  return text == nullptr ? usual : std::strtoull(text, nullptr, 10);
}

inline std::uint64_t stress_seed() { return stress_setting("STRESS_SEED", 1); }
inline size_t scaled(size_t steps) { return steps * stress_setting("STRESS_PERCENT", 100) / 100; }

class Dice {
 public:
  explicit Dice(std::uint64_t stream) : engine_(stress_seed() << 32 | stream) {}

  std::uint64_t any() { return engine_(); }
  size_t below(size_t bound) { return engine_() % bound; }
  bool one_in(size_t count) { return below(count) == 0; }

  // Mostly small, as in real programs, and often next to a power of two, where classes meet.
  size_t size() {
    const size_t most_bits = one_in(1000) ? 27 : one_in(50) ? 22 : one_in(8) ? 17 : 10;
    const size_t scale = size_t{1} << (most_bits - below(7));
    return one_in(8) ? scale - 1 + below(3) : below(scale);
  }

  size_t alignment() { return size_t{1} << below(one_in(100) ? 25 : 13); }

 private:
  std::mt19937_64 engine_;
};

}  // namespace lfalloc::testing
