// realloc's copy, which writes only to the pages that it changes.
#include "core/platform/copying.hpp"

#include <sys/mman.h>

#include <cstring>

#include "support/fake_os/fresh_heap.hpp"

namespace lfalloc::testing {
namespace {

TEST_CASE("a copy replaces what the destination held, and leaves a page alone that stays zero") {
  check_quiet_success(run_in_child([] {
    constexpr size_t kPage = 64 * kKiB;
    alignas(kPage) static std::array<std::byte, 3 * kPage> to;
    std::vector<std::byte> from(to.size() - 100);
    from.back() = to[200] = std::byte{1};
    EXPECT(mprotect(&to[kPage], kPage, PROT_READ) == 0);
    copy_changed_pages(&to[100], from.data(), from.size());
    EXPECT(std::memcmp(&to[100], from.data(), from.size()) == 0);
  }));
}

}  // namespace
}  // namespace lfalloc::testing
