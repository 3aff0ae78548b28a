#include "counters.hpp"

#include "core/platform/base.hpp"

namespace lfalloc::contention {
namespace {

thread_local Counts* t_counts = nullptr;

}  // namespace

// The table's own memory comes from glibc: the counted allocator does not replace malloc.
void note_write(const void* address, Write write, const char* file) noexcept {
  if (t_counts == nullptr) return;
  LineCounts& line =
      (*t_counts)[static_cast<const char*>(address) - address_of(address) % kCacheLine];
  ++(write == Write::kStore ? line.stores : line.updates);
  if (write == Write::kLostUpdate) ++line.retries;
  line.file = file;
}

void count_into(Counts* counts) { t_counts = counts; }

void merge(Counts& total, const Counts& counts) {
  for (const auto& [address, line] : counts) {
    const auto [place, is_new] = total.try_emplace(address, line);
    if (is_new) continue;
    place->second.updates += line.updates;
    place->second.retries += line.retries;
    place->second.stores += line.stores;
    place->second.writers += line.writers;
  }
}

}  // namespace lfalloc::contention
