// Modelled pthread keys, which the sources that are included after this use in place of libc's.
#pragma once

#include <pthread.h>

#include <algorithm>
#include <array>
#include <utility>

#include "core/cache/thread_local.hpp"
#include "core/platform/bits.hpp"
#include "libc/calls.hpp"
#include "support/model/model.hpp"

namespace lfalloc::interleavings {

class ThreadKeys {
 public:
  using Destructor = void (*)(void*);

  int create(pthread_key_t* key, Destructor destructor) {
    model::may_switch();
    *key = static_cast<pthread_key_t>(std::ranges::find(keys_, nullptr) - keys_.begin());
    keys_.at(*key) = destructor;
    return 0;
  }
  int remove(pthread_key_t key) {
    model::may_switch();
    model::check(std::exchange(keys_.at(key), nullptr) != nullptr, "only a live key is deleted");
    return 0;
  }
  int set(pthread_key_t key, const void* /*value*/) {
    model::may_switch();
    model::check(keys_.at(key) != nullptr, "only a live key is set");
    cache::t_thread.keys_set |= 1U << key;
    return 0;
  }

  void run_destructors() {
    for (Bits rest = std::exchange(cache::t_thread.keys_set, 0); rest != 0; rest &= rest - 1) {
      if (const Destructor destructor = keys_.at(lowest_bit(rest))) destructor(nullptr);
    }
  }

  [[nodiscard]] auto count() const {
    return std::ssize(keys_) - std::ranges::count(keys_, nullptr);
  }

 private:
  std::array<Destructor, 4> keys_{};
};

inline ThreadKeys g_keys;

}  // namespace lfalloc::interleavings

// NOLINTBEGIN(readability-identifier-naming)
#undef LFALLOC_LIBC
#define LFALLOC_LIBC(name) name
#define pthread_key_create interleavings::g_keys.create
#define pthread_key_delete interleavings::g_keys.remove
#define pthread_setspecific interleavings::g_keys.set
// NOLINTEND(readability-identifier-naming)
