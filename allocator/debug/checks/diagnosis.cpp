#include "debug/checks/diagnosis.hpp"

#include "core/large/large.hpp"
#include "debug/nominal_size.hpp"

// A variable of jemalloc's that programs do not take as a sign of it, as they do its functions.
[[gnu::weak, gnu::visibility("default")]] extern void* g_jemalloc_message asm("malloc_message");

namespace lfalloc::checks {
namespace {

// Slow, but the process is about to abort.
bool is_inside_large_block(const void* address) {
  return pages::any_zone([address](pages::Zone& zone) {
    for (const pages::ChunkUnits& units : zone.units) {
      for (const pages::Descriptor& descriptor : units.descriptors) {
        const std::byte* start = descriptor.start.load(kRelaxed);
        if (address_of(address) - address_of(start) < large::large_bytes(descriptor) &&
            large::find_large(start) == &descriptor) {
          return true;
        }
      }
    }
    return false;
  });
}

Target target_outside_slabs(const void* address) {
  if (is_inside_large_block(address)) return Target::kInsideBlock;
  pages::Zone* zone = pages::find_zone(address);
  // A descriptor keeps the start of the last large or huge block that it described.
  const bool freed =
      zone != nullptr && (pages::descriptor_at(address).start.load(kRelaxed) == address ||
                          was_freed_at(*zone, address));
  return freed ? Target::kFreedBlock : Target::kNeverAllocated;
}

void suggest_add_on() {
  if (&g_jemalloc_message == nullptr || debug::g_keeps_nominal_sizes.load(kRelaxed)) return;
  (Message() << "jemalloc is loaded too. If the program calls mallocx, also preload "
                "liblfalloc_jemalloc.so.1, or use `lfalloc run --jemalloc-api=on`")
      .print();
}

}  // namespace

void report_target(Target target, const void* address, Call call) {
  if (target == Target::kInsideBlock) report_misuse(kInsideBlock, address);
  if (target != Target::kFreedBlock) report_invalid_pointer(address);
  if (call == Call::kFree) report_double_free(address);
  report_misuse(kQueryOfFreedBlock, address);
}

void report_stray_pointer(const void* address, Call call) {
  const Target target = target_outside_slabs(address);
  if (target == Target::kNeverAllocated) suggest_add_on();
  report_target(target, address, call);
}

}  // namespace lfalloc::checks
