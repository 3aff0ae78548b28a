#pragma once

#include <string>

namespace lfalloc::command {

// Why LD_PRELOAD cannot replace the malloc of a program, named as for execvp; "" if it can, as far
// as the file shows. For a script the answer is about its interpreter. It is safe to print.
std::string preload_obstacle(const std::string& program);

}  // namespace lfalloc::command
