#include "checks/diagnosis.hpp"

#include "large/large.hpp"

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
  const pages::Descriptor* descriptor = pages::find_descriptor(address);
  // A descriptor keeps the start of the last large or huge block that it described.
  const bool freed = descriptor != nullptr &&
                     (descriptor->start.load(kRelaxed) == address || was_freed_at(address));
  return freed ? Target::kFreedBlock : Target::kNeverAllocated;
}

}  // namespace

void report_target(Target target, const void* address, Call call) {
  if (target == Target::kInsideBlock) report_misuse(kInsideBlock, address);
  if (target != Target::kFreedBlock) report_invalid_pointer(address);
  if (call == Call::kFree) report_double_free(address);
  report_misuse(kQueryOfFreedBlock, address);
}

void report_stray_pointer(const void* address, Call call) {
  report_target(target_outside_slabs(address), address, call);
}

}  // namespace lfalloc::checks
