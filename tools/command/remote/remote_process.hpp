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

#include "command/remote/process_image.hpp"
#include "command/support/descriptor.hpp"

namespace lfalloc::command {

// The process has ended, or has become another program.
struct ProcessGone : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// It holds on to the address space that it opened, so neither an exec nor a reuse of the ID makes
// it read or write another one.
class RemoteProcess final : public ProcessImage {
 public:
  // Takes the ID of a process or of any of its threads. Throws std::runtime_error, with a message
  // for the user, unless the process can be read and has this version of lfalloc.
  explicit RemoteProcess(pid_t id);

  [[nodiscard]] bool read(std::uintptr_t address, void* to, std::size_t size) const override;
  [[nodiscard]] std::vector<Area> areas() const override { return parse_areas(maps()); }
  void require_whole() const override { require_running(); }

  // False unless every byte was transferred. It goes only to private, writable memory.
  [[nodiscard]] bool write(std::uintptr_t address, const void* from, std::size_t size) const;

  // The text of /proc/PID/maps as it is now; empty once is_running() is false.
  [[nodiscard]] std::string maps() const;

  // False once the process has ended or called exec. A stopped process is still running.
  [[nodiscard]] bool is_running() const;
  // Throws ProcessGone, saying which of the two it was.
  void require_running() const;

  // In /proc, with its smaps, root and so on. Empty once it has ended.
  [[nodiscard]] std::string folder_of_live_thread() const;

 private:
  void identify(pid_t id);
  void open_memory();
  [[nodiscard]] std::string folder() const;

  Descriptor folder_;
  Descriptor memory_;
};

}  // namespace lfalloc::command
