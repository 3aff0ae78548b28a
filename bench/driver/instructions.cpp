// Instructions for one malloc(48) and its free, counted by callgrind. The difference between two
// run lengths leaves out start-up and exit, and keeps the loop and the PLT.
#include <stdexcept>

#include "rows.hpp"
#include "runner/load_check.hpp"
#include "runner/scratch_file.hpp"

namespace bench {
namespace {

double count_instructions(const runner::Contender& contender, int rounds) {
  const runner::ScratchFile profile;
  run_or_throw(runner::under(
      contender, {{"valgrind", "--tool=callgrind", "--callgrind-out-file=" + profile.path(),
                   INSTRUCTION_LOOP_PROGRAM, std::to_string(rounds)}}));
  const std::string text = profile.read();
  const std::string label = "\ntotals: ";
  const size_t line = text.rfind(label);
  if (line == std::string::npos) throw std::runtime_error("callgrind gave no total");
  return std::stod(text.substr(line + label.size()));
}

Measurement instructions_per_pair(const runner::Contender& contender) {
  constexpr int kShortRun = 1000;
  constexpr int kLongRun = 5000;
  constexpr int kPairsPerRound = 64;
  const double extra =
      count_instructions(contender, kLongRun) - count_instructions(contender, kShortRun);
  return {{{"instructions", extra / ((kLongRun - kShortRun) * kPairsPerRound)}}};
}

}  // namespace

Row instruction_row() {
  return {"instructions",
          "instructions/malloc-free",
          {INSTRUCTION_LOOP_PROGRAM, "1"},
          instructions_per_pair};
}

}  // namespace bench
