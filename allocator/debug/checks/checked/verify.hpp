// The heap verifier. The checked library also exports it as
//
//   extern "C" int lfalloc_verify(int lenient);   // 0 if the heap is sound, else 1 and one line
#pragma once

namespace lfalloc::checks {

enum class Strictness : unsigned char {
  // Every call has returned: all memory is accounted for, and all that is free can be found.
  kStrict,
  // A call was stopped, jumped out of or lost in fork: no memory has two holders, but some may be
  // stranded and the counters may be off.
  kLenient,
};

// The first thing found wrong.
struct Flaw {
  const char* what = nullptr;
  const void* where = nullptr;

  explicit operator bool() const { return what != nullptr; }
};

// No other thread may be running in the allocator. It changes nothing, allocates nothing, and
// follows no link that it has not checked.
Flaw verify(Strictness strictness = Strictness::kStrict);

}  // namespace lfalloc::checks
