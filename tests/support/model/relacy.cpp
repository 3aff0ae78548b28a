// The model on Relacy. Only this unit sees Relacy, so scenarios compile quickly.
#include <algorithm>
#include <array>
#include <span>

#include "support/model/memory.hpp"
#include "support/model/search.hpp"
#include "support/model/variables.hpp"

namespace lfalloc::model {
namespace {

const Scenario* scenario = nullptr;
Memory* memory = nullptr;

// Relacy's random runs may switch threads at every step, which makes a long stall all but
// impossible. So each run picks how many steps pass, on average, between chances to switch.
unsigned stride = 1;

Variables variables;
// False in the scenario's constructor and in finish().
bool threads_run = false;

std::span<std::byte> thread_local_object;

// Keeps the running thread's contents of that object on its stack while others may run.
class SavedThreadLocal {
 public:
  static constexpr std::size_t kMostBytes = 256;

  SavedThreadLocal() { std::ranges::copy(thread_local_object, bytes_.begin()); }
  ~SavedThreadLocal() {
    std::copy_n(bytes_.begin(), thread_local_object.size(), thread_local_object.begin());
  }

 private:
  std::array<std::byte, kMostBytes> bytes_;
};

rl::memory_order translate(std::memory_order order) {
  switch (order) {
    case std::memory_order_relaxed:
      return rl::mo_relaxed;
    case std::memory_order_consume:
    case std::memory_order_acquire:
      return rl::mo_acquire;
    case std::memory_order_release:
      return rl::mo_release;
    case std::memory_order_acq_rel:
      return rl::mo_acq_rel;
    default:
      return rl::mo_seq_cst;
  }
}

template <class Operation>
auto without_a_break(const Access& access, Operation operation) {
  const rl::preemption_disabler indivisible(rl::ctx());
  rl::atomic<Bits>& cell = memory->atomic_at(access);
  const Bits before = cell.debug_value();
  const auto result = operation(cell, translate(access.order), info(access.where));
  const Bits latest = cell.debug_value();
  if (latest != before) std::memcpy(const_cast<void*>(access.address), &latest, access.size);
  return result;
}

// An atomic operation that may write.
template <class Operation>
auto step(const Access& access, Operation operation) {
  if (scenario->search.skips_constants && threads_run) variables.note_write(access.address);
  may_switch();
  return without_a_break(access, operation);
}

template <rl::thread_id_t kThreads>
struct Suite : rl::test_suite<Suite<kThreads>, kThreads> {
  void before() {
    memory = &own_memory;
    thread_local_object = {};
    stride = rl::ctx().is_random_sched() ? 1U << choose(4) : 1;
    threads_run = false;
    state = scenario->start();
    threads_run = true;
  }
  void thread(unsigned index) { scenario->thread(state, index); }
  void after() {
    threads_run = false;
    scenario->finish(state);
  }

  Memory own_memory;
  void* state = nullptr;
};

template <rl::thread_id_t kThreads, template <rl::thread_id_t> class Scheduler>
bool run(rl::scheduler_type_e type, unsigned random_runs, bool trace) {
  std::ostream silent(nullptr);
  rl::test_params params;
  params.search_type = type;
  params.context_bound = scenario->search.preemptions;
  params.iteration_count = random_runs;
  params.execution_depth_limit = 20'000;
  params.progress_stream = &silent;

  rl::ostringstream failing_schedule;
  const auto simulate = rl::run_test<Suite<kThreads>, Scheduler<kThreads>>;
  const rl::test_result_e result = simulate(params, failing_schedule, false);
  std::cout << scenario->name << ": " << rl::test_result_str(result) << " after "
            << params.stop_iteration << " schedules of the " << rl::format(type) << std::endl;
  if (result != rl::test_result_success && trace) {
    params.initial_state = failing_schedule.str();
    params.collect_history = true;
    simulate(params, failing_schedule, true);
  }
  return result == rl::test_result_success;
}

template <rl::thread_id_t kThreads>
bool run_both(bool trace) {
  // These find most variables, so that the systematic search is seldom repeated.
  constexpr unsigned kLearningRuns = 100;
  const auto run_random = [trace](unsigned runs) {
    return runs == 0 || run<kThreads, rl::random_scheduler>(rl::sched_random, runs, trace);
  };
  variables = {};
  if (scenario->search.skips_constants && !run_random(kLearningRuns)) return false;
  variables.adopt();
  do {
    if (!run<kThreads, rl::context_bound_scheduler>(rl::sched_bound, 0, trace)) return false;
  } while (variables.adopt());
  return run_random(scenario->search.random_runs);
}

}  // namespace

bool explore(const Scenario& chosen, bool trace) {
  scenario = &chosen;
  switch (chosen.search.threads) {
    case 2:
      return run_both<2>(trace);
    case 3:
      return run_both<3>(trace);
    case 4:
      return run_both<4>(trace);
    default:
      std::cerr << chosen.name << ": a scenario has 2 to 4 threads\n";
      std::abort();
  }
}

void check(bool holds, const char* claim, Where where) {
  if (!holds) rl::ctx().fail_test(claim, rl::test_result_user_assert_failed, info(where));
}

unsigned this_thread() { return rl::thread_index(); }

unsigned choose(unsigned count) { return rl::rand(count); }

void may_switch() {
  const SavedThreadLocal saved;
  if (stride == 1 || choose(stride) == 0) rl::ctx().sched();
}

bool fails_spuriously() { return rl::ctx().is_random_sched() && choose(8) == 0; }

void reads(const void* address, Where where) {
  memory->plain_at(address, where)(info(where)).load();
}

void writes(const void* address, Where where) {
  memory->plain_at(address, where)(info(where)).store(0);
}

void* allocate(std::size_t size, std::size_t alignment, Where where) {
  return memory->allocate(size, alignment, where);
}

void release(void* block, Where where) {
  if (block != nullptr) memory->release(block, where);
}

void make_thread_local(void* object, std::size_t size) {
  check(size <= SavedThreadLocal::kMostBytes, "the thread-local object fits");
  thread_local_object = {static_cast<std::byte*>(object), size};
}

Bits load(const Access& access) {
  if (!scenario->search.skips_constants || (threads_run && variables.contains(access.address))) {
    may_switch();
  } else if (!memory->knows_atomic(access.address)) {
    Bits value;
    std::memcpy(static_cast<void*>(&value), access.address, access.size);
    return value;
  }
  return without_a_break(access,
                         [](auto& cell, auto order, auto at) { return cell.load(order, at); });
}

void store(const Access& access, Bits value) {
  step(access, [&](auto& cell, auto order, auto at) {
    cell.store(value, order, at);
    return value;
  });
}

Bits modify(const Access& access, Change change, std::uint64_t operand) {
  return step(access, [&](auto& cell, auto order, auto at) {
    const std::uint64_t mask = ~std::uint64_t{0} >> (64 - 8 * access.size);
    return cell.exchange({change(cell.debug_value().low, operand) & mask}, order, at);
  });
}

bool compare_exchange(const Access& access, Bits& expected, Bits desired,
                      std::memory_order on_failure) {
  // Relacy's form with two orders rejects pairs that C++17 allows, such as release and acquire.
  return step(access, [&](auto& cell, auto order, auto at) {
    if (cell.debug_value() != expected) order = translate(on_failure);
    return cell.compare_exchange_strong(expected, desired, order, at);
  });
}

}  // namespace lfalloc::model
