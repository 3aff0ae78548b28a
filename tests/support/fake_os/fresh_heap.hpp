// Runs a case on an unused heap. The test program's own malloc is glibc's, so a forked child has
// one.
#pragma once

#include <lfalloc/lfalloc.h>

#include "debug/checks/checked/verify.hpp"
#include "options/options.hpp"
#include "support/expect.hpp"
#include "support/fake_os/fake_os.hpp"
#include "support/fresh.hpp"
#include "support/pattern.hpp"

namespace lfalloc::testing {

inline void expect_sound_heap() {
  const checks::Flaw flaw = checks::verify();
  if (flaw) (detail::FailureLine() << flaw.what << " at " << address_of(flaw.where)).fail();
}

// Poison would really touch the memory that the fake only pretends to.
template <class Body>
ChildResult run_on_fresh_heap(Body body) {
  return run_in_child([&] {
    g_options.poison.store(false);
    body();
  });
}

// The heap is verified afterwards.
template <class Body>
void check_on_fresh_heap(Body body) {
  check_quiet_success(run_on_fresh_heap([&] {
    body();
    expect_sound_heap();
  }));
}

// A block that the fake counts as written.
inline void* touched_block(size_t size) {
  void* block = lfalloc_malloc(size);
  EXPECT(block != nullptr);
  fake::touch(block, size);
  return block;
}

inline std::vector<void*> touched_blocks(size_t total, size_t size) {
  std::vector<void*> blocks(total / size);
  for (void*& block : blocks) block = touched_block(size);
  return blocks;
}

inline void free_all(const std::vector<void*>& blocks) {
  for (void* block : blocks) lfalloc_free(block);
}

template <class Work>
size_t bytes_faulted_by(Work work) {
  const size_t before = fake::record().faulted_bytes;
  work();
  return fake::record().faulted_bytes - before;
}

inline void pass(std::uint64_t milliseconds) { fake::settings().milliseconds += milliseconds; }

inline void make_calls(int pairs, size_t size) {
  for (int pair = 0; pair < pairs; ++pair) lfalloc_free(touched_block(size));
}

// A thousand calls a second.
inline void work_lightly(std::uint64_t milliseconds, size_t size = 48) {
  for (std::uint64_t elapsed = 0; elapsed < milliseconds; elapsed += 100) {
    make_calls(100, size);
    pass(100);
  }
}

// Enough calls that the thread has a cache, if caches are on.
inline void warm_up_thread() {
  for (int call = 0; call < 2000; ++call) lfalloc_free(lfalloc_malloc(16));
}

}  // namespace lfalloc::testing
