// The memory of a process that runs on lfalloc, whether it is alive or has left a core file.
#pragma once

#include <sys/types.h>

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

// A line of /proc/PID/maps.
struct Area {
  std::uintptr_t start = 0;
  std::uintptr_t end = 0;
  std::uint64_t offset = 0;
  bool is_readable = false;
  bool is_writable = false;
  bool is_private = false;
  std::string file;

  [[nodiscard]] bool holds(std::uintptr_t address) const {
    return address >= start && address < end;
  }
};
std::vector<Area> parse_areas(const std::string& maps);

// It runs on another allocator.
struct NotOnLfalloc : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// All that comes from it is untrusted.
class ProcessImage {
 public:
  ProcessImage(const ProcessImage&) = delete;
  ProcessImage& operator=(const ProcessImage&) = delete;
  virtual ~ProcessImage() = default;

  [[nodiscard]] pid_t pid() const { return pid_; }
  // As the kernel has it, not yet safe to print.
  [[nodiscard]] const std::string& name() const { return name_; }
  // "process 12 (name)", safe to print.
  [[nodiscard]] std::string title() const;
  // Of the copy of lfalloc that is the process's malloc, or else of the one that is used most.
  [[nodiscard]] const inspect::HeapAnchor& anchor() const { return anchor_; }
  // What the user should know about that choice, in sentences that are safe to print.
  [[nodiscard]] const std::vector<std::string>& remarks() const { return remarks_; }

  // False unless every byte was transferred.
  [[nodiscard]] virtual bool read(std::uintptr_t address, void* to, std::size_t size) const = 0;
  [[nodiscard]] virtual std::vector<Area> areas() const = 0;
  // After a failed read: throws std::runtime_error if the image as a whole explains it.
  virtual void require_whole() const = 0;

 protected:
  ProcessImage() = default;

  void set_identity(pid_t pid, std::string name) {
    pid_ = pid;
    name_ = std::move(name);
  }
  // Throws std::runtime_error, with a message for the user, unless the process has this version of
  // lfalloc. `program` leads to its file, or is empty.
  void choose_copy(const std::string& program);

 private:
  pid_t pid_ = 0;
  std::string name_;
  inspect::HeapAnchor anchor_{};
  std::vector<std::string> remarks_;
};

}  // namespace lfalloc::command
