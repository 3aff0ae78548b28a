// Another process that runs on lfalloc, seen through /proc. It is never stopped or signalled.
#pragma once

#include <sys/types.h>
#include <unistd.h>

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "debug/inspect/anchor.hpp"

namespace lfalloc::command {

// The anchor's pointers are addresses in the other process.
template <class T>
std::uintptr_t remote_address(T* pointer) {
  return reinterpret_cast<std::uintptr_t>(pointer);
}

// The process has ended, or has become another program.
struct ProcessGone : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// It holds on to the address space that it opened, so neither an exec nor a reuse of the ID makes
// it read or write another one. All that comes from the process is untrusted.
class RemoteProcess {
 public:
  // Takes the ID of a process or of any of its threads. Throws std::runtime_error, with a message
  // for the user, unless the process can be read and has this version of lfalloc.
  explicit RemoteProcess(pid_t id);

  [[nodiscard]] pid_t pid() const { return pid_; }
  // "process 12 (name)", safe to print.
  [[nodiscard]] const std::string& title() const { return title_; }
  // Of the copy of lfalloc that is the process's malloc, or else of the one that is used most.
  [[nodiscard]] const inspect::HeapAnchor& anchor() const { return anchor_; }
  // What the user should know about that choice, in sentences that are safe to print.
  [[nodiscard]] const std::vector<std::string>& remarks() const { return remarks_; }

  // False unless every byte was transferred. A write goes only to private, writable memory.
  [[nodiscard]] bool read(std::uintptr_t address, void* to, std::size_t size) const;
  [[nodiscard]] bool write(std::uintptr_t address, const void* from, std::size_t size) const;

  // The text of /proc/PID/maps as it is now; empty once is_running() is false.
  [[nodiscard]] std::string maps() const;

  // False once the process has ended or called exec. A stopped process is still running.
  [[nodiscard]] bool is_running() const;
  // Throws ProcessGone, saying which of the two it was.
  void require_running() const;

 private:
  class File {
   public:
    File() = default;
    File(const File&) = delete;
    File& operator=(const File&) = delete;
    ~File() { reset(-1); }

    void reset(int descriptor) {
      if (descriptor_ >= 0) close(descriptor_);
      descriptor_ = descriptor;
    }
    [[nodiscard]] int get() const { return descriptor_; }

   private:
    int descriptor_ = -1;
  };

  void identify(pid_t id);
  void open_memory();
  void choose_copy();
  [[nodiscard]] std::string folder() const;
  [[nodiscard]] std::string folder_of_live_thread() const;

  pid_t pid_ = 0;
  std::string title_;
  File folder_;
  File memory_;
  inspect::HeapAnchor anchor_{};
  std::vector<std::string> remarks_;
};

}  // namespace lfalloc::command
