#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <cstdio>
#include <limits>
#include <string>
#include <system_error>

namespace lfalloc::runner {

// A nameless file for a child to write to. Unlike a pipe it needs no reader while the child is
// timed, and unlike a file in /tmp it leaves nothing behind after an interrupt.
class ScratchFile {
 public:
  ScratchFile() {
    const int first = memfd_create("lfalloc", MFD_CLOEXEC);
    // Kept clear of the low descriptors that a child's are redirected to.
    descriptor_ = fcntl(first, F_DUPFD_CLOEXEC, 10);
    if (descriptor_ < 0) throw std::system_error(errno, std::generic_category(), "memfd_create");
    close(first);
  }
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile() { close(descriptor_); }

  [[nodiscard]] int descriptor() const { return descriptor_; }

  // A name by which the same user's other processes can open it.
  [[nodiscard]] std::string path() const {
    return "/proc/" + std::to_string(getpid()) + "/fd/" + std::to_string(descriptor_);
  }

  // The contents, or their last `limit` bytes.
  [[nodiscard]] std::string read(off_t limit = std::numeric_limits<off_t>::max()) const {
    const off_t size = lseek(descriptor_, 0, SEEK_END);
    const off_t length = std::clamp<off_t>(size, 0, limit);
    std::string text(static_cast<size_t>(length), '\0');
    const ssize_t count = pread(descriptor_, text.data(), text.size(), size - length);
    text.resize(static_cast<size_t>(std::max<ssize_t>(count, 0)));
    return text;
  }

 private:
  int descriptor_;
};

}  // namespace lfalloc::runner
