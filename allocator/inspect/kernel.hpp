// The system calls that only statistics and profiles need. None is a cancellation point.
#pragma once

#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <string_view>

#include "platform/base.hpp"

namespace lfalloc::inspect {

// The result, or minus the error number. errno is left alone.
template <class... Arguments>
long system_call(long number, Arguments... arguments) {
  const int saved = errno;
  const long result = syscall(number, arguments...);
  const long error = errno;
  errno = saved;
  return result == -1 ? -error : result;
}

// 0 or an error number. It makes no system call but write, and so may raise SIGPIPE.
int write_plainly(std::intptr_t descriptor, std::string_view text);
// The same, but a closed pipe or a file size limit is an error, not a fatal signal.
int write_all(std::intptr_t descriptor, std::string_view text);

// Whether the word at `address` can be read without a fault.
bool is_readable(std::uintptr_t address);

const char* describe_error(int error);

}  // namespace lfalloc::inspect
