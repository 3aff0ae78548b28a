// An optional thread that does the upkeep, so that memory decays while the program makes no calls.
#pragma once

namespace lfalloc::api {

// Each returns 0, EALREADY or pthread_create's error. They wait for the thread and take libc's
// locks, so no allocation may call them.
//
// The purger ends with the caller's thread if that `is_main`: a program that leaves main by
// pthread_exit ends with its last thread, which must not be ours.
int start_purger(bool is_main);
int stop_purger();

bool has_purger();

// Hides LFALLOC_BACKGROUND_PURGE from the programs that this one starts.
void keep_purger_local(char** environment);

}  // namespace lfalloc::api
