// The system calls that only statistics and profiles need. None is a cancellation point.
#pragma once

#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <string_view>

#include "core/platform/base.hpp"
#include "libc/calls.hpp"

namespace lfalloc::inspect {

using libc::system_call;

// 0 or an error number. It makes no system call but write, and so may raise SIGPIPE.
int write_plainly(std::intptr_t descriptor, std::string_view text);
// The same, but a closed pipe or a file size limit is an error, not a fatal signal.
int write_all(std::intptr_t descriptor, std::string_view text);

// A descriptor, or minus the error number.
long open_memory_map();

// Whether the word at `address` can be read without a fault.
bool is_readable(std::uintptr_t address);

// For part of a shared mapping, or null. A store raises SIGBUS where the file has been truncated or
// its disk is full, so this asks first. The answer can be out of date a moment later.
bool can_write_to_file(void* start, std::size_t bytes);

const char* describe_error(int error);

}  // namespace lfalloc::inspect
