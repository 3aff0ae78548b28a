// operator new and delete, also before lfalloc's constructor has seen who provides malloc.
#include <cstdint>
#include <new>

#include "checks.h"

namespace {

constexpr std::align_val_t kWide{4096};
void* g_plain;
void* g_aligned;

[[gnu::constructor(100)]] void before_lfalloc() {
  operator delete(operator new(100, kWide), kWide);
  g_plain = operator new(100);
  g_aligned = operator new(100, kWide);
}

bool throws_bad_alloc(std::size_t size) {
  try {
    operator delete(operator new(size));
    return false;
  } catch (const std::bad_alloc&) {
    return true;
  }
}

}  // namespace

int main() {
  REQUIRE(lfalloc_is_active() && reinterpret_cast<std::uintptr_t>(g_aligned) % 4096 == 0);
  const std::size_t live = read_stats().live_bytes;
  operator delete(g_plain);
  operator delete(g_aligned, kWide);
  REQUIRE(read_stats().live_bytes + 4196 <= live);

  static int handler_calls = 0;
  std::set_new_handler([] {
    if (++handler_calls == 3) std::set_new_handler(nullptr);
  });
  REQUIRE(throws_bad_alloc(PTRDIFF_MAX) && handler_calls == 3);
  std::set_new_handler([] { throw std::bad_alloc(); });
  REQUIRE(operator new(PTRDIFF_MAX, std::nothrow) == nullptr);
}
