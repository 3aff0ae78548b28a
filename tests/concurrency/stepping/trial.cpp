#include "trial.hpp"

#include <malloc.h>

#include <filesystem>
#include <iostream>
#include <random>

#include "intruder.hpp"
#include "listing.hpp"
#include "shortcut.hpp"
#include "support/catch.hpp"
#include "support/child.hpp"

namespace lfalloc::testing {
namespace {

constexpr unsigned kSecondsForACopy = 60;
constexpr unsigned kSecondsForATrial = 1200;
constexpr size_t kMostCallsToReachPath = 3000;
// Later rounds of a loop are sampled.
constexpr size_t kRoundsInLongMode = 16;
// Still later ones are not even stepped, except around their read-modify-writes.
constexpr std::uint32_t kSteppedRounds = 8;
constexpr std::uint32_t kSteppedRoundsInLongMode = 1024;

// An instruction's place in a table: exact in the library, and by hash in libc.
constexpr size_t kPlacesInLibrary = size_t{5} << 16;
constexpr size_t kPlaces = kPlacesInLibrary + (size_t{1} << 14);

size_t place_of(std::uintptr_t address) {
  const size_t offset = address - g_library.base;
  return offset < kPlacesInLibrary ? offset
                                   : kPlacesInLibrary + address % (kPlaces - kPlacesInLibrary);
}

const Instruction* instruction_at(std::uintptr_t address) {
  const auto found = listing().code.find(address - g_library.base);
  return found == listing().code.end() ? nullptr : &found->second;
}

bool is_atomic(std::uintptr_t address, std::string_view in = {}) {
  const Instruction* instruction = instruction_at(address);
  return instruction != nullptr && instruction->is_atomic() && instruction->is_update_in(in);
}

bool is_local(std::uintptr_t address) {
  const Instruction* instruction = instruction_at(address);
  return instruction != nullptr && instruction->is_local;
}

// What the processes of one run_trials() share.
struct Shared {
  size_t steps;
  size_t interruptions;
  size_t calls_before_path;
  size_t steps_before_path;
  size_t path_length;
  std::array<bool, kPlaces> stepped;
  std::array<bool, kPlaces> interrupted;
};
Shared* g_shared;
std::time_t g_deadline;

void note_interruption(size_t place) {
  ++g_shared->interruptions;
  g_shared->interrupted[place] = true;
}

bool is_worth_a_fork(std::uint32_t visit, bool after_atomic, bool wanted_in_ci) {
  if (is_time_up()) return false;
  if (listing().has_checks()) return after_atomic || (is_long_mode() && draw() % 16 == 0);
  if (is_long_mode()) return draw() % visit < kRoundsInLongMode;
  // The cached mode's scenarios take the direct path too, before their thread has earned a cache.
  return visit == 1 && (after_atomic || (wanted_in_ci && has_thread_caches()));
}

// Returns 0 in the copy. In the original it waits, and returns 1 if the copy succeeded, or else -1.
int fork_and_wait() {
  const pid_t child = fork();
  EXPECT(child >= 0);
  if (child == 0) return alarm(kSecondsForACopy), 0;
  int status = 0;
  EXPECT(waitpid(child, &status, 0) == child);
  if (WIFSIGNALED(status)) {
    std::cerr << (WTERMSIG(status) == SIGALRM ? "Hung" : strsignal(WTERMSIG(status))) << '\n';
  }
  return status == 0 ? 1 : -1;
}

// Makes the scenario's calls at full speed, with a breakpoint on every instruction of the function.
void count_calls_before(const Scenario& scenario, std::string_view function) {
  const std::span code = writable_code();
  EXPECT(code.size() <= kPlacesInLibrary);
  for (const auto& [offset, instruction] : listing().code) {
    if (instruction.is_in(function)) code[offset] = kBreakpoint;
  }
  std::signal(SIGTRAP, [](int) { _exit(0); });
  size_t& calls = g_shared->calls_before_path;
  for (calls = 0; calls < kMostCallsToReachPath; ++calls) scenario.next().make_and_finish();
  _exit(1);
}

[[noreturn]] void fail_to_reach(std::string_view function) {
  std::cerr << "The scenario does not reach " << function << "()\n";
  _exit(1);
}

// The processor time since the last call, for whoever has to make the tests cheaper.
void print_time(const Scenario& scenario, size_t interruptions) {
  static long before;
  rusage usage{};
  getrusage(RUSAGE_CHILDREN, &usage);
  const long now = (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000 +
                   (usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1000;
  std::cout << now - std::exchange(before, now) << " ms, " << interruptions
            << " interruptions: " << scenario.name << '\n';
}

void print_interruptions() {
  size_t instructions = 0;
  size_t atomics = 0;
  for (const auto& [offset, instruction] : listing().code) {
    instructions += g_shared->interrupted[offset];
    atomics += g_shared->interrupted[offset] && instruction.is_atomic();
  }
  std::cout << g_shared->interruptions << " interruptions in " << g_shared->steps << " steps, at "
            << instructions << " of the library's instructions, of which " << atomics
            << " are read-modify-writes\n";
}

}  // namespace

bool is_long_mode() {
  static const bool long_mode = std::getenv("STEPPING_SEED") != nullptr;
  return long_mode;
}

bool is_time_up() { return g_deadline != 0 && std::time(nullptr) >= g_deadline; }

std::uint64_t draw() {
  static std::mt19937_64 random(is_long_mode() ? std::stoull(std::getenv("STEPPING_SEED")) : 0);
  return random();
}

bool passes_in_copy(const std::function<void()>& body) {
  const int outcome = fork_and_wait();
  if (outcome != 0) return outcome > 0;
  body();
  _exit(0);
}

Trial::Trial(const Scenario& scenario) : scenario_(scenario), visits_(kPlaces) {
  for (const auto& [name, value] : scenario.options) setenv(name, value, 1);
  g_library.open();
  if ((scenario.needs & kUnstarted) == 0) g_library.start_up();
  scenario.prepare();
  const std::string_view entry = scenario.reaches.front();
  if (!passes_in_copy([&] { count_calls_before(scenario, entry); })) fail_to_reach(entry);
  for (size_t i = 0; i < g_shared->calls_before_path; ++i) scenario.next().make_and_finish();
  call_ = scenario.next();
}

size_t Trial::call_bytes() const {
  return call_.size + call_.alignment % kImpossibleAlignment + call_.block.size;
}

bool Trial::has_entered(std::string_view function) const {
  return std::ranges::any_of(listing().code, [&](const auto& entry) {
    return visits_[entry.first] != 0 && entry.second.is_in(function);
  });
}

void Trial::expect_path() const {
  for (const std::string_view function : scenario_.reaches) {
    if (!has_entered(function)) fail_to_reach(function);
  }
  // The debug information of the checked build does not name the place of every update.
  EXPECT(!races_left_ || listing().has_checks());
}

void Trial::step_call(const OnStep& on_step) {
  void* result = nullptr;
  const std::array<Race, 3> races{scenario_.race, scenario_.second_race, Race{}};
  const Race* race = races.data();
  Shortcut shortcut(is_long_mode() ? kSteppedRoundsInLongMode : kSteppedRounds);
  step([&] { result = call_.make(); },
       [&](std::uintptr_t address) {
         shortcut.end();
         ++g_shared->steps;
         const std::uint32_t visit = ++visits_[place_of(address)];
         g_shared->stepped[place_of(address)] = true;
         const long refused = std::exchange(t_refused_call, kNoSystemCall);
         if (!race->at.empty() && is_atomic(address, race->at)) {
           race->winner != nullptr ? race->winner() : disturb(size());
           ++race;
         }
         const bool goes_on = on_step(address);
         t_refused_call = refused;
         return goes_on && !shortcut.begin(address, visit);
       });
  shortcut.end();
  races_left_ = !race->at.empty();
  call_.finish(result);
}

void Trial::run_undisturbed() {
  step_call([](std::uintptr_t) { return true; });
  expect_path();
  expect_clean_end();
}

void Trial::step_with_handler(size_t first_step, const std::function<void()>& handler) {
  // A CAS that is beaten at every try never succeeds, which lock-freedom allows. So after a few
  // rounds of a loop the handler stays away more and more often.
  const std::uint64_t rounds = is_long_mode() ? 1 + draw() % 32 : 2;
  size_t steps = 0;
  step_call([&](std::uintptr_t address) {
    const std::uint32_t visit = visits_[place_of(address)];
    if (steps++ >= first_step && (visit <= rounds || std::has_single_bit(visit))) {
      note_interruption(place_of(address));
      handler();
      // The handlers' own time is no hang. In an endless loop they come ever more rarely.
      alarm(kSecondsForACopy);
    }
    return true;
  });
  expect_clean_end();
}

void Trial::run_with_handler(const std::function<void()>& handler) {
  g_shared->steps_before_path = g_shared->path_length = 0;
  const bool on_path = passes_in_copy([&] {
    step_call([&](std::uintptr_t address) {
      const Instruction* instruction = instruction_at(address);
      if (g_shared->steps_before_path == 0 && instruction != nullptr &&
          instruction->is_in(scenario_.reaches.front())) {
        g_shared->steps_before_path = g_shared->path_length;
      }
      ++g_shared->path_length;
      return true;
    });
    expect_path();
  });
  EXPECT(on_path);
  std::vector<size_t> first_steps{0, g_shared->steps_before_path};
  while (is_long_mode() && first_steps.size() < 4)
    first_steps.push_back(draw() % g_shared->path_length);
  for (const size_t first_step : first_steps) {
    if (is_time_up()) break;
    draw();
    EXPECT(passes_in_copy([&] { step_with_handler(first_step, handler); }));
  }
}

void Trial::run_with_forks(const std::vector<std::function<void()>>& interruptions,
                           const ForkPlan& plan) {
  // In the long mode other races are lost too, which may lead the call off the scenario's path.
  const bool jostled = is_long_mode() && plan.rounds == 0 && draw() % 2 == 0;
  bool in_copy = false;
  bool at_atomic = false;
  bool after_new_access = false;
  size_t steps = 0;
  step_call([&](std::uintptr_t address) {
    ++steps;
    const size_t place = place_of(address);
    const bool after_atomic = std::exchange(at_atomic, is_atomic(address));
    if (jostled && at_atomic && draw() % 4 == 0) disturb(size());
    // A copy made in the middle of syscall() could be past the check that keeps it off the files.
    if (call_.writes_files() && instruction_at(address) == nullptr) return true;
    bool wanted_in_ci = false;
    if (!is_local(address)) {
      // The interruption before the next access is also the one after this.
      const bool is_new = !g_shared->interrupted[place];
      wanted_in_ci = std::exchange(after_new_access, is_new) || is_new || at_atomic;
    }
    if (visits_[place] > plan.rounds &&
        !is_worth_a_fork(visits_[place], after_atomic, wanted_in_ci)) {
      return true;
    }
    for (const std::function<void()>& interrupt : interruptions) {
      note_interruption(place);
      draw();
      const int outcome = fork_and_wait();
      if (outcome < 0) {
        std::cerr << "Interrupted at step " << steps << ", "
                  << listing().describe(address - g_library.base) << '\n';
        _exit(1);
      }
      if (outcome == 0) {
        in_copy = true;
        if (call_.writes_files()) leave_files_alone();
        interrupt();
        break;
      }
    }
    return !in_copy;
  });
  if (in_copy) {
    plan.afterwards();
    // Blocks that the call has made available twice show only once they are handed out.
    g_live.allocate(3, size());
    expect_clean_end();
    _exit(0);
  }
  if (!jostled) expect_path();
}

std::set<std::uintptr_t> run_trials(const std::function<void(Trial&)>& body,
                                    const std::vector<Scenario>& scenarios) {
  void* memory =
      mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  REQUIRE(memory != MAP_FAILED);
  g_shared = static_cast<Shared*>(memory);
  listing();
  mallopt(M_ARENA_MAX, 1);  // Or glibc would map an arena for each thread of each copy.
  // The working directory of the trials, for the profiles that they write.
  std::string folder = std::filesystem::temp_directory_path() / "lfalloc-stepping-XXXXXX";
  REQUIRE(mkdtemp(folder.data()) != nullptr);
  std::vector<Scenario> chosen = asked_for(scenarios);
  if (const char* seconds = std::getenv("STEPPING_SECONDS")) {
    g_deadline = std::time(nullptr) + std::stoll(seconds);
    std::ranges::shuffle(chosen, std::mt19937_64(draw()));
  }
  CHECK(!chosen.empty());
  for (const Scenario& scenario : chosen) {
    if (is_time_up()) break;
    draw();
    const size_t interruptions = g_shared->interruptions;
    const ChildResult result = run_in_child(
        [&] {
          EXPECT(chdir(folder.c_str()) == 0);
          run_on_marked_stack([&] {
            Trial trial(scenario);
            body(trial);
          });
        },
        kSecondsForATrial);
    if (std::getenv("STEPPING_TIMES") != nullptr) {
      print_time(scenario, g_shared->interruptions - interruptions);
    }
    INFO(scenario.name << ": " << result);
    CHECK(result.succeeded());
  }
  std::filesystem::remove_all(folder);
  CHECK((g_shared->steps != 0 || is_time_up()));
  if (g_shared->interruptions != 0) print_interruptions();
  std::set<std::uintptr_t> stepped;
  for (const auto& entry : listing().code) {
    if (g_shared->stepped[entry.first]) stepped.insert(entry.first);
  }
  munmap(memory, sizeof(Shared));
  return stepped;
}

}  // namespace lfalloc::testing
