#include "support/fresh.hpp"

#include <filesystem>
#include <string_view>

#include "support/expect.hpp"
#include "support/preloaded.hpp"

namespace lfalloc::testing {
namespace {

constexpr std::string_view kRunEarly = "--run-before-constructors";
constexpr std::string_view kRunLate = "--run-before-main";

// Addresses change from one image to the next, but distances within the program do not.
std::uintptr_t code_origin() { return reinterpret_cast<std::uintptr_t>(&code_origin); }

template <typename Function>
size_t offset_of(Function* function) {
  return reinterpret_cast<std::uintptr_t>(function) - code_origin();
}

template <typename Function>
Function* function_at(size_t offset) {
  return reinterpret_cast<Function*>(code_origin() + offset);
}

bool is_request(int argc, char** argv, std::string_view kind) {
  return argc == 4 && argv[1] == kind;
}

void run_request(char** argv) {
  function_at<void(size_t)>(std::strtoull(argv[2], nullptr, 10))(
      std::strtoull(argv[3], nullptr, 10));
}

void before_constructors(int argc, char** argv, char** /*environment*/) {
  if (is_request(argc, argv, kRunEarly)) run_request(argv);
}
[[gnu::used, gnu::section(".preinit_array")]] const auto preinit_entry = &before_constructors;

// Runs after the libraries' constructors and ahead of Catch2's.
[[gnu::constructor(101)]] void before_main(int argc, char** argv) {
  const bool late = is_request(argc, argv, kRunLate);
  const bool fresh = late || is_request(argc, argv, kRunEarly);
  if (!fresh || std::getenv("LD_PRELOAD") != nullptr) EXPECT(lfalloc_is_preloaded());
  if (late) run_request(argv);
  if (fresh) std::exit(0);
}

}  // namespace

ChildResult run_fresh(void (*body)(size_t), size_t argument, const Launch& launch) {
  std::vector<std::string> command = launch.launcher;
  command.insert(command.end(), {std::filesystem::read_symlink("/proc/self/exe").string(),
                                 std::string(launch.before_constructors ? kRunEarly : kRunLate),
                                 std::to_string(offset_of(body)), std::to_string(argument)});
  return run_program(command, launch.environment);
}

ChildResult run_fresh(void (*body)(), const Launch& launch) {
  return run_fresh([](size_t offset) { function_at<void()>(offset)(); }, offset_of(body), launch);
}

}  // namespace lfalloc::testing
