#include "unit/soak/meters.hpp"

#include "support/fake_os/fake_os.hpp"

namespace lfalloc::testing {
namespace {

std::size_t g_steps = 0;

// Long fills and copies of heap memory happen only in the fake's books, which keeps a soak fast.
bool pretend_to_write(void* start, std::size_t bytes) {
  if (bytes < 64 * 1024 || !fake::is_mapped(start)) return false;
  fake::touch(start, bytes);
  return true;
}

}  // namespace

std::size_t allocator_steps() { return g_steps; }

// The compiler and the linker choose these names.
extern "C" {

void __sanitizer_cov_trace_pc() { ++g_steps; }

void* __real_memset(void* start, int value, std::size_t bytes);
void* __wrap_memset(void* start, int value, std::size_t bytes) {
  return pretend_to_write(start, bytes) ? start : __real_memset(start, value, bytes);
}

void* __real_memcpy(void* start, const void* source, std::size_t bytes);
void* __wrap_memcpy(void* start, const void* source, std::size_t bytes) {
  return pretend_to_write(start, bytes) ? start : __real_memcpy(start, source, bytes);
}
}

}  // namespace lfalloc::testing
