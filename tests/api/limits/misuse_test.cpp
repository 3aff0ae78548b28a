// The misuse that even the release library reports.
#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <thread>

#include "support/fresh.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

// Tells the parent which address to look for, and hides the misuse from the compiler.
void* announced(void* pointer) {
  static void* volatile hidden;
  std::array<char, 16> digits{};
  const char* end = std::to_chars(digits.begin(), digits.end(), address_of(pointer), 16).ptr;
  EXPECT(write(STDOUT_FILENO, digits.data(), static_cast<size_t>(end - digits.data())) > 0);
  hidden = pointer;
  return hidden;
}

void check_reported(const ChildResult& result, const std::string& cause) {
  INFO(result);
  CHECK(result.signal == SIGABRT);
  CHECK(result.err_lines() == 1);
  CHECK(result.err.starts_with("lfalloc"));
  CHECK(result.err_contains(cause));
  CHECK((!result.out.empty() && result.err_contains(result.out)));
}

struct ForeignPointer {
  const char* name;
  void* (*make)();
};

// In the middle, so that there is no readable header before it.
void* inaccessible_page() {
  void* pages = mmap(nullptr, 256 * kMiB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return static_cast<char*>(pages) + 128 * kMiB;
}

// From a second copy of libc, since a lookup in the program's own finds lfalloc.
void* block_from_glibc() {
  void* glibc_malloc = dlsym(dlmopen(LM_ID_NEWLM, LIBC_SO, RTLD_NOW), "malloc");
  return reinterpret_cast<void* (*)(size_t)>(glibc_malloc)(100);
}

constexpr ForeignPointer kForeignPointers[] = {
    {"stack", [] { return __builtin_frame_address(0); }},
    {"static data", []() -> void* { return &environ; }},
    {"glibc's heap", block_from_glibc},
    {"inaccessible page", inaccessible_page},
    {"small integer", [] { return reinterpret_cast<void*>(16); }},
    {"beyond 48 bits", [] { return reinterpret_cast<void*>(0x00AB'CDEF'0123'0000); }},
    {"garbage", [] { return reinterpret_cast<void*>(0xDEAD'BEEF'DEAD'BEEF); }},
    {"MAP_FAILED", [] { return MAP_FAILED; }},
    {"a block with a high bit set",
     [] { return reinterpret_cast<void*>(address_of(malloc(64)) | std::uintptr_t{1} << 60); }},
};

void free_foreign(size_t index) { free(announced(kForeignPointers[index].make())); }
void resize_foreign(size_t index) { free(realloc(announced(kForeignPointers[index].make()), 50)); }

TEST_CASE("a pointer that is not ours is reported by free and realloc") {
  for (size_t index = 0; index < std::size(kForeignPointers); ++index) {
    CAPTURE(kForeignPointers[index].name);
    check_reported(run_fresh(free_foreign, index), "not");
    check_reported(run_fresh(resize_foreign, index), "not");
    check_reported(run_fresh(free_foreign, index, {.before_constructors = true}), "not");
  }
}

void free_twice(void* block) {
  void* again = announced(block);
  free(block);
  free(again);
}

void free_only_block_twice(size_t size) { free_twice(malloc(size)); }

// Enough neighbours that the thread's cache owns the slab.
void free_block_among_others_twice(size_t size) {
  Chain others;
  for (size_t count = 0; count < 2000 && count * size < 16 * kMiB; ++count) others.add(size + 8);
  free_twice(malloc(size));
}

void free_twice_on_another_thread(size_t size) {
  void* block = malloc(size);
  std::thread([&] {
    burst(64 * kKiB, 64);
    free_twice(block);
  }).join();
}

TEST_CASE("a block freed twice in a row is reported") {
  const auto body =
      GENERATE(free_only_block_twice, free_block_among_others_twice, free_twice_on_another_thread);
  for (const size_t size : kSizesOfEveryKind) {
    CAPTURE(size);
    check_reported(run_fresh(body, size), "free");
  }
}

TEST_CASE("a pointer into a block is reported, except on the inline path") {
  for (const size_t size : {size_t{48}, size_t{2000}, 40 * kKiB, kMiB, 100 * kMiB}) {
    CAPTURE(size);
    const auto free_inside = [](size_t bytes) {
      if (bytes > 8 * kKiB) burst(64 * kKiB, 64);
      free(announced(static_cast<char*>(malloc(bytes)) + 16));
    };
    const auto resize_inside = [](size_t bytes) {
      burst(64 * kKiB, 64);
      free(realloc(announced(static_cast<char*>(malloc(bytes)) + 16), 2 * bytes));
    };
    check_reported(run_fresh(free_inside, size, {.before_constructors = true}), "middle");
    check_reported(run_fresh(resize_inside, size), "middle");
  }
}

// In a copy of the process, so that the heap can go on to its next state.
void expect_double_free_aborts(void* block) {
  const pid_t child = fork();
  if (child == 0) {
    prctl(PR_SET_DUMPABLE, 0);
    close(STDOUT_FILENO);
    close(STDERR_FILENO);
    void* volatile again = block;
    free(block);
    free(again);
    _exit(0);
  }
  int status = 0;
  EXPECT(waitpid(child, &status, 0) == child && WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
}

// The two frees may fall on either side of the thread getting its cache, or of any flush.
void free_twice_at_every_point(size_t size) {
  std::array<void*, 700> blocks{};
  for (void*& block : blocks) {
    block = malloc(size);
    expect_double_free_aborts(block);
  }
  // The first block's neighbour is the one that a flush would cover.
  free(blocks[0]);
  for (size_t index = 20; index < blocks.size(); ++index) {
    expect_double_free_aborts(blocks[1]);
    free(blocks[index]);
  }
}

TEST_CASE("a block freed twice in a row is reported in every state of the heap") {
  const size_t size = GENERATE(size_t{48}, 8 * kKiB, 16 * kKiB);
  CAPTURE(size);
  check_quiet_success(run_fresh(free_twice_at_every_point, size));
}

}  // namespace
}  // namespace lfalloc::testing
