#include "debug/trim_request.hpp"

#include "core/heap/upkeep.hpp"
#include "core/pages/retention.hpp"

namespace lfalloc::debug {

[[gnu::noinline, gnu::cold]] void answer_trim_request() {
  if (g_trim_request.is_asked.exchange(0, kAcquire) == 0) return;
  if (g_trim_request.has_ceiling.exchange(0, kAcquire) != 0)
    pages::g_retention.set_ceiling(g_trim_request.ceiling.load(kRelaxed));
  heap::trim();
  g_trim_request.answers.fetch_add(1, kRelease);
}

}  // namespace lfalloc::debug
