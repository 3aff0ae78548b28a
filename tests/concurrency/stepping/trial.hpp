// Brings a scenario to its call, and steps the call.
#pragma once

#include <functional>
#include <set>

#include "scenarios.hpp"
#include "stepper.hpp"

namespace lfalloc::testing {

// STEPPING_SEED is unset in CI. A value selects the long mode, which interrupts far more steps.
bool is_long_mode();
// With STEPPING_SECONDS, a test case takes its scenarios in random order for that long.
bool is_time_up();
// A number that depends on that seed and on how many were drawn before.
std::uint64_t draw();

struct ForkPlan {
  // If not 0, the first so many visits of every instruction get copies, in CI too.
  std::uint32_t rounds = 0;
  // Runs in a copy when the call has ended.
  std::function<void()> afterwards = [] {};
};

// One scenario, in a process that has not loaded the library yet.
class Trial {
 public:
  explicit Trial(const Scenario& scenario);

  [[nodiscard]] bool needs_cache() const { return scenario_.needs_cache(); }

  [[nodiscard]] size_t size() const { return scenario_.size; }
  // The blocks that the call is given or asked for.
  [[nodiscard]] size_t call_bytes() const;
  [[nodiscard]] bool has_entered(std::string_view function) const;

  // Steps the call, which must take the scenario's path.
  void run_undisturbed();

  // Steps the call with `handler` run before each instruction. A handler may do the call's work
  // for it, so in a second run it holds off until the call is on the scenario's path.
  void run_with_handler(const std::function<void()>& handler);

  // Steps the call undisturbed, and at each instruction forks a copy of the process for each of the
  // interruptions. There it runs, the call goes on at full speed, and the heap must end up clean.
  // CI takes an instruction in the first scenario that reaches it, and read-modify-writes in all.
  // It leaves out local instructions.
  void run_with_forks(const std::vector<std::function<void()>>& interruptions,
                      const ForkPlan& plan = {});

 private:
  void step_call(const OnStep& on_step);
  void step_with_handler(size_t first_step, const std::function<void()>& handler);
  void expect_path() const;

  const Scenario& scenario_;
  Call call_{};
  bool races_left_ = false;
  // How often each instruction has been reached.
  std::vector<std::uint32_t> visits_;
};

// Runs `body` for each scenario in a process of its own, on the marked stack, and reports failures
// to Catch2.
// Returns the offsets of the instructions that were stepped.
std::set<std::uintptr_t> run_trials(const std::function<void(Trial&)>& body,
                                    const std::vector<Scenario>& scenarios = all_scenarios());

// Whether `body` succeeds in a copy of this process, in time.
bool passes_in_copy(const std::function<void()>& body);

}  // namespace lfalloc::testing
