// What operator new does on failure, and beside a program's own.
#include <sys/resource.h>

#include <string_view>

#include "api/malloc/entry_points.hpp"
#include "support/fresh.hpp"
#include "support/process.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

struct OwnBadAlloc : std::bad_alloc {};
int handler_calls = 0;

template <typename Check>
void for_each_operator_new(Check check) {
  for (const EntryPoint& entry : kEntryPoints) {
    if (std::string_view(entry.name).find("new") == std::string_view::npos) continue;
    CAPTURE(entry.name);
    handler_calls = 0;
    check(entry);
    std::set_new_handler(nullptr);
  }
}

TEST_CASE("a failing new calls the handler until there is none") {
  for_each_operator_new([](const EntryPoint& entry) {
    std::set_new_handler([] {
      if (++handler_calls == 3) std::set_new_handler(nullptr);
    });
    if (entry.throws) {
      CHECK_THROWS_AS(entry.allocate(PTRDIFF_MAX), std::bad_alloc);
    } else {
      CHECK(entry.allocate(PTRDIFF_MAX) == nullptr);
    }
    CHECK(handler_calls == 3);
  });
}

TEST_CASE("the handler's exception passes through new, and nothrow new turns it into null") {
  for_each_operator_new([](const EntryPoint& entry) {
    std::set_new_handler([] {
      ++handler_calls;
      throw OwnBadAlloc();
    });
    if (entry.throws) {
      CHECK_THROWS_AS(entry.allocate(PTRDIFF_MAX), OwnBadAlloc);
    } else {
      CHECK(entry.allocate(PTRDIFF_MAX) == nullptr);
    }
    CHECK(handler_calls == 1);
  });
}

void allocate_with_help_of_handler(size_t index) {
  constexpr size_t kSize = 200 * kMiB;
  static void* rainy_day_fund = malloc(kSize);
  const rlim_t limit = mapped_bytes() + kSize / 2;
  const rlimit address_space{limit, limit};
  EXPECT(setrlimit(RLIMIT_AS, &address_space) == 0);
  std::set_new_handler([] {
    EXPECT(++handler_calls == 1);
    free(rainy_day_fund);
  });
  EXPECT(kEntryPoints[index].allocate(kSize) != nullptr);
  EXPECT(handler_calls == 1);
}

TEST_CASE("new succeeds once the handler has made room") {
  for_each_operator_new([](const EntryPoint& entry) {
    check_quiet_success(
        run_fresh(allocate_with_help_of_handler, static_cast<size_t>(&entry - kEntryPoints)));
  });
}

TEST_CASE("the other forms reach a program's own new and delete") {
  check_quiet_success(run_program({OWN_NEW_PATH}));
}

TEST_CASE("nothrow new returns null when a program's own new throws") {
  check_quiet_success(run_program({OWN_NEW_PATH, "refuse"}));
}

}  // namespace
}  // namespace lfalloc::testing
