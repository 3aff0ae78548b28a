// Every way to interrupt a call, at every instruction of every scenario.
#include <csetjmp>
#include <thread>

#include "intruder.hpp"
#include "listing.hpp"
#include "support/catch.hpp"
#include "trial.hpp"

namespace lfalloc::testing {
namespace {

// The bounds in docs/using/guarantees.md.
constexpr size_t kStrandedByACall = 4 * kMiB + 512 * kKiB;
constexpr size_t kStrandedByRegionGrowth = 64 * kMiB;

// CI has time for only some of the tests on the checked build.
bool is_left_to_long_mode() { return listing().has_checks() && !is_long_mode(); }

// The checked build takes a thinner share than the other, and a different one.
std::vector<Scenario> ci_share(size_t test) {
  return listing().has_checks() ? share_of_scenarios(test + 1, 10)
                                : share_of_scenarios(test % 5, 5);
}

// A handler that is itself interrupted, somewhere in a malloc or a free, down to `depth` levels.
void nest_handlers(size_t size, unsigned depth) {
  if (depth == 0) return intrude(size, draw());
  const auto interrupted = [&](const std::function<void()>& code) {
    size_t steps_left = 1 + draw() % (is_long_mode() ? 400 : 100);
    step(code, [&](std::uintptr_t) {
      if (--steps_left == 0) nest_handlers(size, depth - 1);
      return steps_left != 0;
    });
  };
  void* start = nullptr;
  if (draw() % 2 == 0) {
    interrupted([&] { start = g_source.allocate(size); });
    Block::mark(start, size).free();
  } else {
    start = Block::allocate(size).start;
    interrupted([&] { g_source.free(start, size); });
  }
}

// Other threads start, work, free the caller's blocks, end, and purge. Returns what stays mapped.
size_t leave_to_other_threads(size_t size) {
  size_t mapped = 0;
  run_on_other_thread([&] {
    do_mixed_work(size);
    g_live.free();
  });
  run_on_other_thread([&] {
    g_library.purge();
    mapped = g_library.mapped_after_reclaim();
    do_mixed_work(size);
    g_live.allocate(2, size);
  });
  g_library.verify(Calls::kOneUnfinished);
  return mapped;
}

// The most that may stay mapped if the call never finishes.
class StrandingBound {
 public:
  // What the thread strands by just sleeping has its own test, and is measured here.
  explicit StrandingBound(const Trial& trial) : trial_(trial) {
    std::array<int, 2> pipe_ends{};
    EXPECT(pipe(pipe_ends.data()) == 0 && passes_in_copy([&] {
             const size_t mapped = leave_to_other_threads(trial.size());
             EXPECT(write(pipe_ends[1], &mapped, sizeof mapped) == sizeof mapped);
           }));
    EXPECT(read(pipe_ends[0], &asleep_, sizeof asleep_) == sizeof asleep_);
  }

  [[nodiscard]] size_t bytes() const {
    return asleep_ + trial_.call_bytes() * 5 / 4 + kStrandedByACall;
  }

  void expect_kept(size_t mapped) const {
    if (mapped <= bytes()) return;
    const size_t region = trial_.has_entered("grow") ? kStrandedByRegionGrowth : 0;
    EXPECT_AT_MOST(mapped, bytes() + region);
  }

 private:
  const Trial& trial_;
  size_t asleep_ = 0;
};

}  // namespace

TEST_CASE("A handler allocates at every step of a call", "[every_step]") {
  run_trials([](Trial& trial) { trial.run_with_handler([&] { intrude(trial.size(), draw()); }); },
             ci_share(0));
}

TEST_CASE("Handlers nest at random steps of a call", "[nested]") {
  if (is_left_to_long_mode()) return;
  run_trials(
      [](Trial& trial) {
        trial.run_with_handler([&] {
          if (draw() % (is_long_mode() ? 8 : 32) == 0) nest_handlers(trial.size(), 1 + draw() % 3);
        });
      },
      ci_share(1));
}

TEST_CASE("Each step is the only one at which a handler allocates", "[alone]") {
  if (is_left_to_long_mode()) return;
  run_trials(
      [](Trial& trial) {
        const auto keep_the_top = [&] { disturb(trial.size()); };
        const auto change_the_top = [&] {
          g_live.allocate(1, trial.size());
          if (is_long_mode()) return intrude(trial.size(), draw());
          disturb(trial.size());
        };
        trial.run_with_forks({keep_the_top, change_the_top});
      },
      ci_share(2));
}

TEST_CASE("A handler leaves by siglongjmp at each step", "[jump]") {
  if (is_left_to_long_mode()) return;
  run_trials(
      [](Trial& trial) {
        const StrandingBound bound(trial);
        static sigjmp_buf landing;
        if (sigsetjmp(landing, 1) == 0)
          return trial.run_with_forks({[] { siglongjmp(landing, 1); }});
        do_mixed_work(trial.size());
        g_live.allocate(3, trial.size());
        g_library.verify(Calls::kOneUnfinished);
        g_live.free();
        if (g_source.heap() != nullptr) {
          g_source.release();
          do_mixed_work(trial.size());
          g_library.verify(Calls::kOneUnfinished);
          g_live.free();
        }
        g_library.run_thread_exit();
        bound.expect_kept(g_library.mapped_after_reclaim());
        _exit(0);
      },
      ci_share(3));
}

TEST_CASE("A thread stops at each step, and later goes on", "[stopped]") {
  run_trials(
      [](Trial& trial) {
        const StrandingBound bound(trial);
        trial.run_with_forks({[&] { bound.expect_kept(leave_to_other_threads(trial.size())); }});
      },
      ci_share(4));
}

// The new thread finds the vanished one's cache by its thread-local address, in any state.
TEST_CASE("A thread vanishes in fork at each step, and a new one gets its storage", "[vanished]") {
  run_trials(
      [](Trial& trial) {
        if (!trial.needs_cache()) return;
        const StrandingBound bound(trial);
        trial.run_with_forks({[&] {
          std::thread([size = trial.size(), most = bound.bytes(), vanished = pthread_self()] {
            EXPECT(passes_in_copy([&] {
              run_on_marked_stack([&] {
                EXPECT(pthread_equal(pthread_self(), vanished));
                do_mixed_work(size);
                g_live.free();
              });
              g_library.verify(Calls::kOneUnfinished);
              EXPECT_AT_MOST(g_library.mapped_after_reclaim(), most);
            }));
            _exit(0);
          }).join();
        }});
      },
      ci_share(5));
}

}  // namespace lfalloc::testing
