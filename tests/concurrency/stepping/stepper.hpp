// Single-stepping by the x86 trap flag: a real SIGTRAP handler runs after every instruction.
#pragma once

#include <cstdint>
#include <functional>

namespace lfalloc::testing {

// Gets the address of the instruction that is about to run. False ends the stepping, until the
// code meets a breakpoint. That is a step again, which must put the instruction back.
using OnStep = std::function<bool(std::uintptr_t address)>;

// A handler may step code of its own. It may also leave by siglongjmp, if no step() follows.
void step(const std::function<void()>& code, const OnStep& on_step);

}  // namespace lfalloc::testing
