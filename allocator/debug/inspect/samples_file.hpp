// A copy of the sites in a shared mapping of PREFIX.PID.samples, which outlives any end of the
// process. The sites themselves stay private, so that a forked child inherits them as they were.
#pragma once

#include "debug/inspect/profile_layout.hpp"

namespace lfalloc::inspect {

// Makes the calling process's file, unless it has one or LFALLOC_PROFILE names no place for it.
void open_samples_file();
// Does nothing in a process that has no file of its own.
void copy_to_samples_file(const Site& site, const ProfileTotals& totals);
// Once the profile has been written in full.
void remove_samples_file();

}  // namespace lfalloc::inspect
