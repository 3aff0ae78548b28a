// Stands in for the real header. The model chooses the schedule, so a pause would only cost time.
#pragma once

namespace lfalloc::detail {

class Backoff {
 public:
  void pause() noexcept {}
};

}  // namespace lfalloc::detail
