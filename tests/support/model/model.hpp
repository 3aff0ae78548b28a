// Explores the interleavings of real code under weak memory orders, with Relacy.
//
//   struct Handover {                    // Built afresh for each schedule, before the threads run.
//     void thread(unsigned index);       // Switched at every atomic operation.
//     void finish();                     // Runs after all threads, before the destructor.
//   };
//   const model::Explore<Handover> handover("handover", {.threads = 2, .preemptions = 3});
//
// The headers in shadow/ send Atomic and TaggedAtomic here. They keep their size and their constant
// initialisation, and work in raw or zeroed memory, because the model knows them by address. A
// plain write over an atomic (a purge, a block's user) counts as a store that every thread has
// seen. A scenario must be deterministic, so its constructor resets every global that it changes.
#pragma once

#include <cstddef>
#include <new>

namespace lfalloc::model {

// The caller's place, for the trace of a failing schedule.
struct Where {
  // NOLINTNEXTLINE(google-explicit-constructor): made by a default argument of {}.
  Where(const char* function_name = __builtin_FUNCTION(), const char* file_name = __builtin_FILE(),
        unsigned line_number = __builtin_LINE())
      : function(function_name), file(file_name), line(line_number) {}

  const char* function;
  const char* file;
  unsigned line;
};

// Ends the exploration with a trace unless the condition holds.
void check(bool holds, const char* claim, Where where = {});

// The index of the running thread. The constructor and finish() run on any of them.
unsigned this_thread();

// A number below `count`. Each is explored.
unsigned choose(unsigned count);

// A step at which threads may switch, and nothing else happens.
void may_switch();

// Declare a plain access to the object at an address. Two that nothing orders are a data race.
void reads(const void* address, Where where = {});
void writes(const void* address, Where where = {});

// Memory whose every declared or atomic access must come after its allocation and before its
// release. A leak and a double release fail too.
void* allocate(std::size_t size, std::size_t alignment, Where where = {});
void release(void* block, Where where = {});

// Relacy's threads share the real thread-local storage. From now on each sees its own contents in
// this object, at the same address. There is room for one object, and a thread starts by filling
// it.
void make_thread_local(void* object, std::size_t size);

struct Search {
  unsigned threads = 2;           // From 2 to 4.
  unsigned preemptions = 2;       // Every schedule with at most this many is run,
  unsigned random_runs = 10'000;  // and then this many with no bound.
  // Threads are not switched at a load of an atomic that no thread writes in any schedule, so a
  // walk over an empty table is free. Not for atomics in memory that is released or plainly
  // overwritten.
  bool skips_constants = false;
};

struct Scenario {
  const char* name;
  Search search;
  void* (*start)();
  void (*thread)(void* state, unsigned index);
  void (*finish)(void* state);
};

void add_scenario(const Scenario& scenario) noexcept;

template <class State>
struct Explore {
  Explore(const char* name, Search search) noexcept {
    add_scenario({name, search, start, thread, finish});
  }

 private:
  static void* start() { return new (storage) State(); }
  static void thread(void* state, unsigned index) { static_cast<State*>(state)->thread(index); }
  static void finish(void* state) {
    static_cast<State*>(state)->finish();
    static_cast<State*>(state)->~State();
  }

  alignas(State) static inline std::byte storage[sizeof(State)];
};

}  // namespace lfalloc::model
