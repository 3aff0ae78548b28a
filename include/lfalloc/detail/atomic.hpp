// The word-sized atomic. Not part of the stable interface.
#pragma once

#include <atomic>

namespace lfalloc::detail {

// A name of our own, so that the interleaving tests can put a modelled atomic in its place.
template <class T>
using Atomic = std::atomic<T>;

}  // namespace lfalloc::detail
