// What happens when the library is loaded. Allocation works before this, and without it.
#include <unistd.h>

#include <cerrno>

#include <lfalloc/lfalloc.h>

#include "api/background_purger.hpp"
#include "api/c_calls.hpp"
#include "api/reserve.hpp"
#include "core/heap/thread_state.hpp"
#include "core/pages/mapping.hpp"
#include "core/pages/reserve.hpp"
#include "core/pages/retention.hpp"
#include "core/pages/sweep.hpp"
#include "debug/guards/guards.hpp"
#include "debug/inspect/loaded_objects.hpp"
#include "debug/inspect/reports.hpp"
#include "debug/process_malloc.hpp"
#include "libc/differences.hpp"
#include "options/options.hpp"

namespace lfalloc {
namespace {

void set_up_reserve(std::size_t bytes) {
  // Whatever was mapped for earlier calls is not resident, so it must not be handed out again.
  pages::unmap_free_units();
  if (!api::reserve(bytes)) {
    (Message() << "LFALLOC_RESERVE: cannot reserve " << bytes << " bytes; going on without")
        .print();
    g_options.reserve.store(0, kRelaxed);
    return;
  }
  api::warm_up_records(pages::may_give_new_advice());
}

// True if the dynamic linker sends every call to another copy of lfalloc.
bool is_displaced() {
  if (debug::try_hand_over_rust_calls()) return true;
  const char* (*volatile version_in_force)() = lfalloc_version;
  return version_in_force() != api::kVersion && !debug::is_process_malloc();
}

[[gnu::constructor(101)]] void start_up(int /*argc*/, char** /*argv*/, char** environment) {
  if (is_displaced()) return;
  const int saved = errno;
  load_options_from_environ();
  // environ is null before libc has set it, and after clearenv.
  char* no_variables = nullptr;
  load_options(libc::kPassesArgumentsToConstructors ? environment : &no_variables);
  const Options& settings = options();
  if (settings.thread_cache.load(kRelaxed)) heap::prepare_thread_exit_key();
  if (const std::size_t bytes = settings.retain.load(kRelaxed); bytes != kAutomatic) {
    pages::g_retention.fix_allowance(bytes);
  }
  if (const std::size_t bytes = settings.ceiling.load(kRelaxed); bytes != kAutomatic) {
    pages::g_retention.set_ceiling(bytes);
  }
  if (const std::size_t bytes = settings.reserve.load(kRelaxed)) set_up_reserve(bytes);
  if (settings.background_purge.load(kRelaxed) && api::start_purger(true) != 0 &&
      !api::has_purger()) {
    (Message() << "LFALLOC_BACKGROUND_PURGE: cannot start the thread; going on without").print();
  }
  if (settings.purger_is_local.load(kRelaxed)) {
    api::keep_purger_local(
        environ != nullptr || !libc::kPassesArgumentsToConstructors ? environ : environment);
  }
  if (settings.profile.load(kRelaxed) != nullptr ||
      settings.guard.load(kRelaxed) != Guarding::kOff) {
    inspect::note_loaded_objects();
  }
  inspect::prepare_reports();
  guards::prepare();
  if (settings.verbose.load(kRelaxed)) {
    (Message() << "version " LFALLOC_VERSION
               << (debug::is_process_malloc() ? " is active"
                   : debug::is_rust_programs_only_heap()
                       ? " is active as Rust's global allocator"
                       : " is loaded, but is not the process's malloc")
               << checks::kLibraryName << ", thread cache "
               << (settings.thread_cache.load(kRelaxed) ? "on" : "off"))
        .print();
  }
  errno = saved;
}

}  // namespace
}  // namespace lfalloc
