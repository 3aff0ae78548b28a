// glibc unmaps a freed block above 32 MiB, so programs leave protections and advice on those.
#include <sys/mman.h>

#include <fstream>

#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

constexpr size_t kMarkedBytes = 34 * kMiB;
constexpr int kGuardInstall = 102;

struct Attribute {
  const char* name;
  // Some need a newer kernel or a privilege. Without it there is nothing to leave behind.
  void (*apply)(char* start, size_t bytes);
};

template <int kAdvice>
void advise(char* start, size_t bytes) {
  madvise(start, bytes, kAdvice);
}

constexpr Attribute kAttributes[] = {
    {"no access", [](char* start, size_t bytes) { mprotect(start, bytes, PROT_NONE); }},
    {"read-only", [](char* start, size_t bytes) { mprotect(start, bytes, PROT_READ); }},
    {"guard markers", advise<kGuardInstall>},
    {"not inherited", advise<MADV_DONTFORK>},
    {"wiped on fork", advise<MADV_WIPEONFORK>},
    {"not dumped", advise<MADV_DONTDUMP>},
    {"huge pages", advise<MADV_HUGEPAGE>},
    {"locked", [](char* start, size_t bytes) { mlock2(start, bytes, MLOCK_ONFAULT); }},
    {"shared memory on top",
     [](char* start, size_t bytes) {
       mmap(start, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
     }},
};

// The ways to a huge block. The last one gets its attribute before it shrinks.
enum class Way { kMalloc, kGrownFromLarge, kShrunk, kCount };

// No anonymous mapping is advised, locked or shared, and those that can have huge pages are few.
void expect_plain_mappings() {
  std::ifstream file("/proc/self/smaps");
  for (std::string line; std::getline(file, line);) {
    if (!line.starts_with("VmFlags:") || line.find(" pf") != std::string::npos) continue;
    for (const char* flag : {" dc", " wf", " lo", " sh", " hg"}) {
      EXPECT(line.find(flag) == std::string::npos);
    }
    EXPECT(line.find(" dd") == std::string::npos || line.find(" wr") == std::string::npos);
  }
}

void leave_attribute(size_t choice) {
  const Attribute& attribute = kAttributes[choice % std::size(kAttributes)];
  const bool whole = choice / std::size(kAttributes) % 2 != 0;
  const auto way = static_cast<Way>(choice / std::size(kAttributes) / 2);
  // Whatever can be kept is kept.
  mallopt(M_TRIM_THRESHOLD, -1);
  free(malloc(3 * kMarkedBytes));
  void* block = way == Way::kGrownFromLarge ? calloc(1, kMiB) : nullptr;
  block = realloc(block, way == Way::kShrunk ? 2 * kMarkedBytes : kMarkedBytes);
  const size_t lead = reinterpret_cast<std::uintptr_t>(block) % page_size();
  attribute.apply(static_cast<char*>(block) - lead + (whole ? 0 : page_size()),
                  whole ? lead + malloc_usable_size(block) : page_size());
  if (way == Way::kShrunk) block = realloc(block, kMarkedBytes);
  free(block);
  expect_plain_mappings();
  for (const size_t size : {kMarkedBytes, kMiB}) {
    for (size_t total = 0; total < 4 * kMarkedBytes; total += size) {
      auto* next = static_cast<char*>(malloc(size));
      next[0] = next[page_size()] = 1;
    }
  }
}

TEST_CASE("nothing that is left on a freed huge block reaches a later block") {
  for (size_t choice = 0; choice < std::size(kAttributes) * 2 * size_t(Way::kCount); ++choice) {
    CAPTURE(kAttributes[choice % std::size(kAttributes)].name, choice / std::size(kAttributes));
    check_quiet_success(run_fresh(leave_attribute, choice));
  }
}

TEST_CASE("huge pages that were asked for on a smaller block end when its memory is purged") {
  check_quiet_success(run_fresh([] {
    void* survivor = malloc(64 * kMiB);
    std::array<void*, 8> blocks{};
    for (void*& block : blocks) {
      block = aligned_alloc(2 * kMiB, 16 * kMiB);
      madvise(block, 16 * kMiB, MADV_HUGEPAGE);
    }
    for (void* block : blocks) free(block);
    const size_t before = resident_bytes();
    for (int count = 0; count < 48; ++count) static_cast<char*>(calloc(2, kMiB))[kMiB] = 1;
    EXPECT_AT_MOST(growth(before, resident_bytes()), 48 * kMiB);
    free(survivor);
  }));
}

}  // namespace
}  // namespace lfalloc::testing
