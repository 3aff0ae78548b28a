#include "options/message.hpp"

#include "support/catch.hpp"
#include "support/child.hpp"

namespace lfalloc {
namespace {

std::string printed(Message message) {
  return testing::run_in_child([&] { message.print(); }).err;
}

TEST_CASE("a message is one line with text, numbers and addresses") {
  CHECK(printed(Message() << "from " << std::size_t{0} << " to " << SIZE_MAX) ==
        "lfalloc: from 0 to 18446744073709551615\n");
  CHECK(printed(Message() << reinterpret_cast<const void*>(0xFEDC'BA98'7654'3210)) ==
        "lfalloc: 0xfedcba9876543210\n");
}

TEST_CASE("a message stays one line whatever is put into it") {
  CHECK(printed(Message() << "a\nb\x1b[0m é") == "lfalloc: a?b?[0m é\n");
  const std::string cut = printed(Message() << std::string(5000, 'x') << SIZE_MAX);
  CHECK((cut.size() < 5000 && cut.ends_with("xxx\n")));
}

TEST_CASE("a failed assertion names its condition and aborts") {
  const testing::ChildResult result = testing::run_in_child([] { LFALLOC_ASSERT(getpid() < 0); });
  CHECK(result.signal == SIGABRT);
  CHECK(result.err.starts_with("lfalloc: assertion failed: getpid() < 0 ("));
}

}  // namespace
}  // namespace lfalloc
