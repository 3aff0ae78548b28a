#include "inspect/profile_text.hpp"

#include <fcntl.h>

#include <utility>

#include "inspect/kernel.hpp"
#include "inspect/sites.hpp"
#include "platform/options.hpp"

namespace lfalloc::inspect {
namespace {

struct Tally {
  std::size_t blocks = 0;
  std::size_t bytes = 0;

  // In the middle of an update one counter may be zero alone, and jeprof would divide by it.
  void add(const Atomic<std::size_t>& block_counter, const Atomic<std::size_t>& byte_counter) {
    const Tally more{block_counter.load(kRelaxed), byte_counter.load(kRelaxed)};
    if (more.blocks != 0 && more.bytes != 0) *this = {blocks + more.blocks, bytes + more.bytes};
  }
};

struct Tallies {
  Tally live;
  Tally all;

  void add(const Site& site) {
    live.add(site.live_blocks, site.live_bytes);
    all.add(site.blocks, site.bytes);
  }
  void describe(Writer& out) const {
    out << live.blocks << ": " << live.bytes << " [" << all.blocks << ": " << all.bytes << "] @";
  }
};

// Without /proc the profile still has its addresses, but they cannot be named.
void copy_memory_map(Writer& out) {
  const long file =
      system_call(SYS_openat, AT_FDCWD, "/proc/thread-self/maps", O_RDONLY | O_CLOEXEC);
  if (file < 0) return;
  std::array<char, 512> piece;
  for (long count = 0; (count = system_call(SYS_read, file, piece.data(), piece.size())) > 0;) {
    out << std::string_view(piece.data(), static_cast<std::size_t>(count));
  }
  system_call(SYS_close, file);
}

}  // namespace

void describe_profile(Writer& out) {
  Tallies total;
  for (const Site* site = nullptr; (site = site_after(site)) != nullptr;) total.add(*site);
  total.describe(out << "heap profile: ");
  out << " heap_v2/" << options().profile_interval.load(kRelaxed) << "\n";

  for (const Site* site = nullptr; (site = site_after(site)) != nullptr;) {
    Tallies own;
    own.add(*site);
    own.describe(out);
    // jeprof steps back into the call for every address but the first.
    std::uintptr_t step_back = 1;
    for (const std::uintptr_t address : site->stack()) {
      out << " " << Hexadecimal{address - std::exchange(step_back, 0)};
    }
    out << "\n";
  }
  copy_memory_map(out << "\nMAPPED_LIBRARIES:\n");
}

}  // namespace lfalloc::inspect
