// support/fresh.hpp for musl, whose constructors get no arguments.
#include "support/fresh.hpp"

#include <filesystem>
#include <utility>

#include "support/expect.hpp"
#include "support/preloaded.hpp"

extern "C" void run_fresh_request();

namespace lfalloc::testing {
namespace {

// A function's distance from run_fresh_request, which is the same in every image, and its argument.
constexpr const char* kRequest = "FRESH_REQUEST";

size_t origin() { return reinterpret_cast<size_t>(&run_fresh_request); }

// Runs after the libraries' constructors and ahead of Catch2's.
[[gnu::constructor(101)]] void before_main() {
  const bool fresh = std::getenv(kRequest) != nullptr;
  if (!fresh || std::getenv("LD_PRELOAD") != nullptr) EXPECT(lfalloc_is_preloaded());
  run_fresh_request();
  if (fresh) std::exit(0);
}

}  // namespace

ChildResult run_fresh(void (*body)(size_t), size_t argument, const Launch& launch) {
  std::vector<std::string> command = launch.launcher;
  command.push_back(std::filesystem::read_symlink("/proc/self/exe"));
  std::vector<std::string> environment = launch.environment;
  environment.push_back(std::string(kRequest) + "=" +
                        std::to_string(reinterpret_cast<size_t>(body) - origin()) + " " +
                        std::to_string(argument));
  if (launch.before_constructors) {
    environment.push_back("LD_PRELOAD=" BEFORE_CONSTRUCTORS ":" + preloaded_library());
  }
  return run_program(command, environment);
}

ChildResult run_fresh(void (*body)(), const Launch& launch) {
  return run_fresh([](size_t distance) { reinterpret_cast<void (*)()>(origin() + distance)(); },
                   reinterpret_cast<size_t>(body) - origin(), launch);
}

}  // namespace lfalloc::testing

void run_fresh_request() {
  using namespace lfalloc::testing;
  static bool has_run = false;
  char* request = std::getenv(kRequest);
  if (request == nullptr || std::exchange(has_run, true)) return;
  auto* body = reinterpret_cast<void (*)(size_t)>(origin() + std::strtoull(request, &request, 10));
  body(std::strtoull(request, nullptr, 10));
}
