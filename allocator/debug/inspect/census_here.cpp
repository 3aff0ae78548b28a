// The census of this process. It is apart from the counting and the formats, since the `lfalloc`
// command compiles those too.
#include <sys/syscall.h>

#include "core/cache/records.hpp"
#include "debug/inspect/census_text.hpp"
#include "debug/inspect/kernel.hpp"
#include "debug/inspector.hpp"

namespace lfalloc::inspect {
namespace {

struct OwnHeap : Inspector::OwnReader {
  static const Shapes& shapes() { return slabs::kShapes; }
  static const pages::Usage& usage() { return pages::g_usage; }

  // Every chunk of every zone, since a huge block may start in one that never had a free unit.
  template <class Visit>
  static void each_chunk(Visit visit) {
    pages::any_zone([&visit](const pages::Zone& zone) {
      for (const pages::ChunkUnits& chunk : zone.units) visit(chunk);
      return false;
    });
  }

  template <class Visit>
  static void each_cache(Visit visit) {
    for (auto* record = cache::first_record(); record != nullptr; record = record->next_of_all) {
      visit(record->cache);
    }
  }
};

constexpr OwnHeap kOwnHeap;

}  // namespace

Census::Census() : Census(kOwnHeap) {}

bool describe_statistics(int format, Writer& out) {
  if (format < LFALLOC_STATS_TEXT || format > LFALLOC_STATS_PROMETHEUS) return false;
  describe_census(Census(), static_cast<std::size_t>(system_call(SYS_getpid)), format, out);
  return true;
}

}  // namespace lfalloc::inspect
