#include "debug/inspect/kernel.hpp"

#include <fcntl.h>
#include <sys/syscall.h>

#include <cerrno>
#include <csignal>
#include <cstring>
#include <ctime>
#include <string_view>

#include "core/platform/bits.hpp"
#include "core/platform/os.hpp"
#include "libc/differences.hpp"

namespace lfalloc::inspect {

int write_plainly(std::intptr_t descriptor, std::string_view text) {
  long result = 0;
  while (!text.empty() && (result >= 0 || result == -EINTR)) {
    result = system_call(SYS_write, descriptor, text.data(), text.size());
    if (result > 0) text.remove_prefix(static_cast<std::size_t>(result));
  }
  return result < 0 ? static_cast<int>(-result) : 0;
}

int write_all(std::intptr_t descriptor, std::string_view text) {
  const Bits raised_by_write = bit(SIGPIPE - 1) | bit(SIGXFSZ - 1);
  Bits blocked = 0;
  system_call(SYS_rt_sigprocmask, SIG_BLOCK, &raised_by_write, &blocked, sizeof(Bits));
  const int error = write_plainly(descriptor, text);
  if (error == EPIPE || error == EFBIG) {
    const Bits raised = bit(error == EPIPE ? SIGPIPE - 1 : SIGXFSZ - 1);
    const timespec no_wait{};
    system_call(SYS_rt_sigtimedwait, &raised, nullptr, &no_wait, sizeof(Bits));
  }
  system_call(SYS_rt_sigprocmask, SIG_SETMASK, &blocked, nullptr, sizeof(Bits));
  return error;
}

namespace {

constexpr long kPopulateRead = 22;
constexpr long kPopulateWrite = 23;

bool populates(std::uintptr_t start, std::size_t bytes, long advice) {
  const std::size_t lead = start % os::page_size();
  return system_call(SYS_madvise, start - lead, lead + bytes, advice) == 0;
}

// That came with Linux 5.14, and an emulator may only pretend.
bool kernel_populates() {
  enum Answer : std::uint8_t { kUnknown, kYes, kNo };
  static constinit Atomic<Answer> answer{kUnknown};
  if (answer.load(kRelaxed) == kUnknown) {
    const bool does =
        populates(address_of(&answer), 1, kPopulateRead) && !populates(0, 1, kPopulateRead);
    answer.store(does ? kYes : kNo, kRelaxed);
  }
  return answer.load(kRelaxed) == kYes;
}

}  // namespace

long open_memory_map() {
  return system_call(SYS_openat, AT_FDCWD, "/proc/thread-self/maps", O_RDONLY | O_CLOEXEC);
}

bool can_write_to_file(void* start, std::size_t bytes) {
  if (start == nullptr) return false;
  if (kernel_populates()) return populates(address_of(start), bytes, kPopulateWrite);
  return is_readable((address_of(start) + bytes - 1) / sizeof(long) * sizeof(long));
}

// madvise is in every seccomp filter that allows lfalloc, which matters when profiling is switched
// on from outside.
bool is_readable(std::uintptr_t address) {
  // A stack walk asks this at the outermost frame, and must not pay a system call for it.
  if (address == 0) return false;
  if (kernel_populates()) return populates(address, 1, kPopulateRead);
  // The kernel copies the signal set in before it rejects the operation, so this changes nothing.
  constexpr int kNoSuchOperation = -1;
  return system_call(SYS_rt_sigprocmask, kNoSuchOperation, address, nullptr, sizeof(Bits)) ==
         -EINVAL;
}

// glibc's strerror may allocate and take locks to translate its answer.
const char* describe_error([[maybe_unused]] int error) {
#if LFALLOC_MUSL
  if (const char* description = std::strerror(error)) return description;
#elif __GLIBC__ > 2 || __GLIBC_MINOR__ >= 32
  if (const char* description = strerrordesc_np(error)) return description;
#endif
  return "system error";
}

}  // namespace lfalloc::inspect
