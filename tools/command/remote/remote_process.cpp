#include "command/remote/remote_process.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/types.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <stdexcept>
#include <string>
#include <tuple>
#include <vector>

#include "command/remote/process_table.hpp"

namespace lfalloc::command {
namespace {

// A thread may end between being chosen and being read.
constexpr int kThreadTries = 16;

bool is_kernel_thread(const std::string& stat) {
  constexpr unsigned kKernelThreadFlag = 0x0020'0000;
  // The name before the parenthesis may hold anything.
  const std::size_t name_end = stat.rfind(')');
  unsigned flags = 0;
  if (name_end != std::string::npos) {
    std::sscanf(stat.c_str() + name_end, ") %*c %*d %*d %*d %*d %*d %u", &flags);
  }
  return (flags & kKernelThreadFlag) != 0;
}

std::string how_to_get_permission() {
  const int scope = std::atoi(read_proc_file("/proc/sys/kernel/yama/ptrace_scope").c_str());
  if (scope >= 3) return "kernel.yama.ptrace_scope is 3, which forbids it to everybody";
  if (scope > 0) {
    return "kernel.yama.ptrace_scope is " + std::to_string(scope) +
           ", so it takes root with CAP_SYS_PTRACE (try sudo)";
  }
  return "as for a debugger, it takes the process's own user, or root with CAP_SYS_PTRACE";
}

}  // namespace

RemoteProcess::RemoteProcess(pid_t id) {
  identify(id);
  open_memory();
  choose_copy(folder_of_live_thread() + "/exe");
}

void RemoteProcess::identify(pid_t id) {
  const std::string status = read_proc_file("/proc/" + std::to_string(id) + "/status");
  const std::size_t field = status.find("\nTgid:");
  const pid_t pid =
      field != std::string::npos ? std::atoi(&status[field + std::strlen("\nTgid:")]) : 0;
  if (pid != 0)
    folder_ = Descriptor(open(("/proc/" + std::to_string(pid)).c_str(), O_DIRECTORY | O_CLOEXEC));
  if (folder_.get() < 0) {
    if (access("/proc/self", F_OK) != 0) throw std::runtime_error("/proc is not mounted");
    // /proc may be mounted so that it hides other users' processes.
    if (id > 0 && getpgid(id) >= 0) {
      throw std::runtime_error("no permission to see process " + std::to_string(id) + " in /proc");
    }
    throw std::runtime_error("no such process: " + std::to_string(id));
  }
  std::string name = read_proc_file(folder() + "/comm");
  if (name.ends_with('\n')) name.pop_back();
  set_identity(pid, name);
  if (is_kernel_thread(read_proc_file(folder() + "/stat"))) {
    throw std::runtime_error(title() + " is a kernel thread, and has no heap");
  }
}

// Through the descriptor, which never comes to mean another process.
std::string RemoteProcess::folder() const { return folder_.path(); }

// A main thread that has exited shows no memory, though the other threads still have it.
std::string RemoteProcess::folder_of_live_thread() const {
  std::string found;
  DIR* threads = opendir((folder() + "/task").c_str());
  if (threads == nullptr) return found;
  while (const dirent* entry = found.empty() ? readdir(threads) : nullptr) {
    if (entry->d_name[0] == '.') continue;
    const std::string thread = folder() + "/task/" + entry->d_name;
    if (read_proc_file(thread + "/status").find("\nVmSize:") != std::string::npos) found = thread;
  }
  closedir(threads);
  return found;
}

// Unlike process_vm_readv, this file stays with one address space, whichever threads come and go.
void RemoteProcess::open_memory() {
  int error = 0;
  for (int tries = 0; tries < kThreadTries; ++tries) {
    const std::string thread = folder_of_live_thread();
    if (thread.empty()) {
      const bool is_zombie = !read_proc_file(folder() + "/stat").empty();
      throw ProcessGone(title() + " has ended" + (is_zombie ? ", and is a zombie" : ""));
    }
    for (const int mode : {O_RDWR, O_RDONLY}) {
      memory_ = Descriptor(open((thread + "/mem").c_str(), mode | O_CLOEXEC));
      error = memory_.get() < 0 ? errno : ESRCH;
      if (is_running()) return;
    }
  }
  if (error == EACCES || error == EPERM) {
    throw std::runtime_error("no permission to read " + title() + ": " + how_to_get_permission());
  }
  throw std::runtime_error("cannot read " + title() + ": " + std::strerror(error));
}

bool RemoteProcess::read(std::uintptr_t address, void* to, std::size_t size) const {
  return address <= INT64_MAX &&
         pread(memory_.get(), to, size, static_cast<off_t>(address)) == static_cast<ssize_t>(size);
}

// The kernel would let this file write to code as well.
bool RemoteProcess::write(std::uintptr_t address, const void* from, std::size_t size) const {
  if (address > INT64_MAX || size > INT64_MAX) return false;
  std::uintptr_t checked = address;
  for (const Area& area : areas()) {
    if (area.holds(checked) && area.is_writable && area.is_private) checked = area.end;
  }
  return checked >= address + size &&
         pwrite(memory_.get(), from, size, static_cast<off_t>(address)) ==
             static_cast<ssize_t>(size);
}

std::string RemoteProcess::maps() const {
  for (int tries = 0; tries < kThreadTries; ++tries) {
    std::string text = read_proc_file(folder_of_live_thread() + "/maps");
    if (!is_running()) break;
    if (!text.empty()) return text;
  }
  return "";
}

// An address that is not mapped is an error, but an address space that is gone is an end of file.
bool RemoteProcess::is_running() const {
  char byte = 0;
  return memory_.get() >= 0 && pread(memory_.get(), &byte, 1, 0) != 0;
}

void RemoteProcess::require_running() const {
  if (is_running()) return;
  throw ProcessGone(title() + (folder_of_live_thread().empty()
                                   ? " has ended"
                                   : " has replaced itself with another program"));
}

}  // namespace lfalloc::command
