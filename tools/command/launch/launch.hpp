// Starts the user's command with the library preloaded, and stays out of its way.
#pragma once

#include <filesystem>
#include <functional>

#include "command/commands.hpp"
#include "runner/preload.hpp"

namespace lfalloc::command {

// Adds the preload to `environment`, with the add-on for jemalloc's calls if that is wanted. If it
// cannot take effect, says so instead and returns false.
bool prepare_preload(runner::Environment& environment, const std::filesystem::path& library,
                     const Words& command, JemallocApi jemalloc_api);

// Replaces this process. If that fails, says why and exits as a shell would.
[[noreturn]] void become(const Words& command, const runner::Environment& environment);

// Runs the command as a child and returns its wait status. Meanwhile, signals that other processes
// send to this one go on to the child, and `look_around` is called a few times a second.
int supervise(const Words& command, const runner::Environment& environment,
              const std::function<void()>& look_around = {});

// Ends this process in the way that a wait status describes.
[[noreturn]] void end_like(int wait_status);

}  // namespace lfalloc::command
