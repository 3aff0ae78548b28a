// Counts a thread's system calls, however they are made.
#pragma once

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <atomic>
#include <thread>

#include "support/expect.hpp"

namespace lfalloc::testing {

// From construction until the process ends, the kernel reports each call of the constructing
// thread to a second thread, which counts it and lets it through. One to a process.
class SystemCallCounter {
 public:
  SystemCallCounter() {
    std::thread(supervise).detach();
    // Not through libseccomp, which may make a call of its own before it hands over the listener.
    sock_filter report_all = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_USER_NOTIF);
    const sock_fprog filter{1, &report_all};
    EXPECT(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    listener_ = static_cast<int>(
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER, &filter));
    EXPECT(listener_ >= 0);
    EXPECT(during([] { getppid(); }) == 1);
  }

  template <typename Work>
  size_t during(Work work) const {
    const size_t before = count_;
    work();
    return count_ - before;
  }

 private:
  static void supervise() {
    while (listener_ < 0) std::this_thread::yield();
    for (;;) {
      seccomp_notif call{};
      if (ioctl(listener_, SECCOMP_IOCTL_NOTIF_RECV, &call) != 0) continue;
      ++count_;
      seccomp_notif_resp reply{call.id, 0, 0, SECCOMP_USER_NOTIF_FLAG_CONTINUE};
      ioctl(listener_, SECCOMP_IOCTL_NOTIF_SEND, &reply);
    }
  }

  static inline std::atomic<int> listener_{-1};
  static inline std::atomic<size_t> count_{0};
};

}  // namespace lfalloc::testing
