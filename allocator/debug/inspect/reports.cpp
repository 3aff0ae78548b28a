#include "debug/inspect/reports.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <string_view>

#include "core/heap/heap.hpp"
#include "core/pages/usage.hpp"
#include "debug/inspect/census_text.hpp"
#include "debug/inspect/kernel.hpp"
#include "debug/inspect/profile_file.hpp"
#include "debug/inspect/samples_file.hpp"
#include "debug/inspect/sites.hpp"
#include "debug/process_malloc.hpp"
#include "libc/differences.hpp"
#include "options/options.hpp"

// libc defines it, but only some C++ libraries declare it.
[[gnu::visibility("default")]] int add_exit_handler(void (*handler)(void*), void* argument,
                                                    void* library) asm("__cxa_atexit");

namespace lfalloc::inspect {
namespace {

// Many programs, all of coreutils among them, close stderr before the library's destructor runs.
class SpareStderr {
 public:
  void open() {
    // High, where a program is unlikely to want the number for itself.
    for (long lowest = 512; lowest > STDERR_FILENO && descriptor_ < 0; lowest /= 2) {
      descriptor_ = system_call(SYS_fcntl, STDERR_FILENO, F_DUPFD_CLOEXEC, lowest);
    }
    identity_ = identity_of(descriptor_);
  }

  // To the real one while it is open. The spare is used only if its number has not been reused.
  [[nodiscard]] int write(std::string_view text) const {
    const int error = write_all(STDERR_FILENO, text);
    const bool use_spare = error == EBADF && identity_of(descriptor_) == identity_;
    return use_spare ? write_all(descriptor_, text) : error;
  }

 private:
  static std::pair<dev_t, ino_t> identity_of(long descriptor) {
    struct stat file {};
    system_call(SYS_fstat, descriptor, &file);
    return {file.st_dev, file.st_ino};
  }

  long descriptor_ = -1;
  std::pair<dev_t, ino_t> identity_{};
};

constinit SpareStderr g_spare_stderr;

void on_profile_signal(int /*signal*/) { dump_profile(); }

void catch_profile_signal(int signal, bool replace) {
  struct sigaction action {};
  if (sigaction(signal, nullptr, &action) != 0 || (!replace && action.sa_handler != SIG_DFL))
    return;
  action = {};
  action.sa_handler = on_profile_signal;
  action.sa_flags = SA_RESTART | SA_ONSTACK;
  sigaction(signal, &action, nullptr);
}

// In one write, so that the reports of several processes do not mix.
[[gnu::noinline]] void print_statistics(StatsFormat format) {
  static constinit std::array<char, 8 * kKiB> buffer{};
  Writer out(buffer, STDERR_FILENO,
             [](std::intptr_t, std::string_view text) { return g_spare_stderr.write(text); });
  describe_statistics(public_format(format), out);
  out.flush();
}

constinit std::int64_t g_weight_when_written = 0;

void finish_profile(void* /*unused*/) {
  if (live_weight() == g_weight_when_written || write_profile(nullptr) == 0) remove_samples_file();
}

// Other libraries' destructors are still to come, and may free their blocks. A handler that is
// registered now runs after them all. One of them may also end the process, hence two writes.
void write_profile_at_exit() {
  g_weight_when_written = live_weight();
  if (write_profile(nullptr) != 0) return;
  if (!libc::kDestructorMayAddExitHandler ||
      add_exit_handler(finish_profile, nullptr, nullptr) != 0) {
    finish_profile(nullptr);
  }
}

// A destructor, because atexit takes a lock and may allocate. A copy of lfalloc that was never used
// has nothing to say; the process's malloc has been used at least by the test for being so.
[[gnu::destructor(101)]] void report_at_exit() {
  const StatsFormat format = g_options.stats.load(kRelaxed);
  const bool profile = g_options.profile.load(kRelaxed) != nullptr;
  if ((format == StatsFormat::kOff && !profile) || pages::g_usage.peak_units.load(kRelaxed) == 0)
    return;
  if (format != StatsFormat::kOff) print_statistics(format);
  if (profile) write_profile_at_exit();
}

}  // namespace

void prepare_reports() {
  const Options& settings = options();
  const bool stats = settings.stats.load(kRelaxed) != StatsFormat::kOff;
  const bool profile = settings.profile.load(kRelaxed) != nullptr;
  const bool is_main_heap =
      (stats || profile) && (debug::is_process_malloc() || debug::is_rust_programs_only_heap());
  if (stats) g_spare_stderr.open();
  const int signal = settings.profile_signal.load(kRelaxed);
  if (profile) {
    fix_profile_prefix(is_main_heap ? "" : "-private");
    open_samples_file();
    if (signal != 0) catch_profile_signal(signal, is_main_heap);
  } else if (signal != 0) {
    (Message() << "LFALLOC_PROFILE_SIGNAL has no effect without LFALLOC_PROFILE").print();
  }
}

}  // namespace lfalloc::inspect
