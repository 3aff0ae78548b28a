#include "debug/inspect/profile_file.hpp"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <string_view>

#include "debug/inspect/kernel.hpp"
#include "debug/inspect/profile_text.hpp"
#include "debug/inspect/sampler.hpp"
#include "debug/lazy_mapping.hpp"
#include "options/message.hpp"
#include "options/option_values.hpp"
#include "options/options.hpp"

namespace lfalloc::inspect {
namespace {

using Path = std::array<char, PATH_MAX>;

// Too large for the stack of a signal handler.
struct Workspace {
  Path path;
  Path temporary;
  std::array<char, 32 * kKiB> text;
};

// One workspace is mapped at start-up, so that a process out of memory can still write its profile.
// A writer that finds it taken maps another.
struct Destination {
  Path prefix;
  Atomic<std::size_t> prefix_length;
  Atomic<std::size_t> writes;
  Atomic<std::size_t> last_dump;
  Atomic<bool> workspace_taken;
  Workspace workspace;
};
constinit pages::LazyMapping<Destination> g_destination;

bool exists(const char* path, int flags = 0) {
  const long file = system_call(SYS_openat, AT_FDCWD, path, flags | O_PATH | O_CLOEXEC);
  return file >= 0 && system_call(SYS_close, file) == 0;
}

// `spare` is overwritten.
void describe_prefix(Writer& out, Path& spare) {
  const char* option = options().profile.load(kRelaxed);
  const std::string_view typed = trimmed(option != nullptr ? option : "on");
  if (!typed.starts_with('/') && system_call(SYS_getcwd, spare.data(), spare.size()) > 0) {
    out << spare.data() << "/";
  }
  if (parse_switch(typed) != true) out << typed;
  if (out.terminate() && !out.text().ends_with('/') && exists(out.text().data(), O_DIRECTORY))
    out << "/";
  if (out.text().empty() || out.text().ends_with('/')) out << "lfalloc";
}

int report_failure(std::string_view path, int error) {
  if (error != 0) {
    (Message() << "cannot write the heap profile (" << describe_error(error) << "): " << path)
        .print();
  }
  return error;
}

// Without /proc the profile still has its addresses, but they cannot be named.
void copy_memory_map(Writer& out) {
  const long file = open_memory_map();
  if (file < 0) return;
  std::array<char, 512> piece;
  for (long count = 0; (count = system_call(SYS_read, file, piece.data(), piece.size())) > 0;) {
    out << std::string_view(piece.data(), static_cast<std::size_t>(count));
  }
  system_call(SYS_close, file);
}

int write_file(const char* path, int flags, Workspace& workspace) {
  // Opening a FIFO that has no reader would otherwise wait for one.
  const long file =
      system_call(SYS_openat, AT_FDCWD, path,
                  flags | O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK, 0666);
  if (file < 0) return static_cast<int>(-file);
  system_call(SYS_fcntl, file, F_SETFL, 0);
  Writer out(workspace.text, file);
  describe_sites(out, site_index(), profile_state().interval);
  copy_memory_map(out);
  describe_peak(out, site_index(), static_cast<std::size_t>(system_call(SYS_getpid)), "");
  const int error = out.flush();
  const long closed = system_call(SYS_close, file);
  return error != 0 ? error : static_cast<int>(-closed);
}

// By way of a temporary file, so that a reader never sees half a profile, and a failure leaves the
// previous one.
int replace_own_file(Destination& destination, Workspace& workspace, bool is_numbered) {
  Writer path(workspace.path);
  do {
    path = Writer(workspace.path);
    if (!is_profile_prefix_fixed()) describe_prefix(path, workspace.temporary);
    describe_own_path(path);
    path << ".heap";
    if (is_numbered) path << "." << destination.last_dump.fetch_add(1, kRelaxed) + 1;
  } while (is_numbered && path.terminate() && exists(workspace.path.data()));
  Writer temporary(workspace.temporary);
  temporary << path.text() << "." << destination.writes.fetch_add(1, kRelaxed) << ".tmp";
  if (!path.terminate() || !temporary.terminate()) return report_failure(path.text(), ENAMETOOLONG);

  const char* name = workspace.temporary.data();
  system_call(SYS_unlinkat, AT_FDCWD, name, 0);
  int error = write_file(name, O_EXCL, workspace);
  if (error == 0) {
    error = static_cast<int>(
        -system_call(SYS_renameat, AT_FDCWD, name, AT_FDCWD, workspace.path.data()));
  }
  if (error != 0) system_call(SYS_unlinkat, AT_FDCWD, name, 0);
  if (error == 0 && is_numbered) (Message() << "wrote the heap profile " << path.text()).print();
  return report_failure(path.text(), error);
}

int write_with_workspace(const char* path, bool is_numbered) {
  Destination* destination = g_destination.get();
  if (destination == nullptr) return report_failure("no memory for it", ENOMEM);
  const bool taken = destination->workspace_taken.exchange(true, kAcquire);
  std::byte* mapping = taken ? pages::map_bookkeeping(sizeof(Workspace)) : nullptr;
  if (taken && mapping == nullptr) return report_failure("no memory for it", ENOMEM);
  Workspace& workspace = taken ? *reinterpret_cast<Workspace*>(mapping) : destination->workspace;
  const int error = path == nullptr ? replace_own_file(*destination, workspace, is_numbered)
                                    : report_failure(path, write_file(path, O_TRUNC, workspace));
  if (taken) {
    pages::unmap_bookkeeping(mapping, sizeof(Workspace));
  } else {
    destination->workspace_taken.store(false, kRelease);
  }
  return error;
}

}  // namespace

bool is_profile_prefix_fixed() {
  const Destination* destination = g_destination.peek();
  return destination != nullptr && destination->prefix_length.load(kAcquire) != 0;
}

void describe_own_path(Writer& out) {
  const Destination& destination = *g_destination.peek();
  if (out.length() == 0) {
    out << std::string_view(destination.prefix.data(), destination.prefix_length.load(kAcquire));
  }
  out << "." << static_cast<std::size_t>(system_call(SYS_getpid));
}

void fix_profile_prefix(std::string_view suffix) {
  Destination* destination = g_destination.get();
  if (destination == nullptr || destination->workspace_taken.exchange(true, kAcquire)) return;
  Path& spare = destination->workspace.path;
  Writer prefix(destination->prefix);
  describe_prefix(prefix, spare);
  const std::string_view whole = (prefix << suffix).text();
  destination->prefix_length.store(whole.size(), kRelease);

  Writer folder(spare);
  folder << std::string_view(whole.begin(), std::find(whole.rbegin(), whole.rend(), '/').base());
  folder.terminate();
  const long result = system_call(SYS_faccessat, AT_FDCWD, spare.data(), W_OK | X_OK);
  if (result < 0) {
    (Message() << "LFALLOC_PROFILE: the directory cannot be written ("
               << describe_error(static_cast<int>(-result)) << "): " << folder.text())
        .print();
  }
  destination->workspace_taken.store(false, kRelease);
}

int write_profile(const char* path) { return write_with_workspace(path, false); }

void dump_profile() {
  if (write_profile(nullptr) == 0) write_with_workspace(nullptr, true);
}

}  // namespace lfalloc::inspect
