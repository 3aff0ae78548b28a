#include "command/support/plain_text.hpp"

#include "tool/command/tool.hpp"

using namespace lfalloc::testing;
using lfalloc::command::for_shell;
using lfalloc::command::for_terminal;

TEST_CASE("for_terminal spells out what a terminal would obey, and nothing else") {
  CHECK(for_terminal("f<é, 漢, 😀>(\\) ~") == "f<é, 漢, 😀>(\\) ~");
  CHECK(for_terminal({"\x1b[2J\n\0\x7f", 7}) == "\\x1b[2J\\x0a\\x00\\x7f");
  CHECK(for_terminal("\xc2\x9b \xe2\x80\xae \xe2\x81\xa6") == "\\u009b \\u202e \\u2066");
  // Stray, overlong, a surrogate, too large, and cut short.
  CHECK(for_terminal("\x9b \xc0\x9b \xed\xa0\x80") == "\\x9b \\xc0\\x9b \\xed\\xa0\\x80");
  CHECK(for_terminal("\xf4\x90\x80\x80 \xe2\x80") == "\\xf4\\x90\\x80\\x80 \\xe2\\x80");
}

TEST_CASE("a shell reads back what for_shell quotes") {
  CHECK(for_shell("/usr/bin/g++-12") == "/usr/bin/g++-12");
  CHECK(for_shell("a b") == "'a b'");
  std::string every_byte;
  for (int byte = 1; byte < 256; ++byte) every_byte += static_cast<char>(byte);
  for (const std::string& word : std::vector<std::string>{"", "~", "it's $HOME `id` \\ *", "é",
                                                          "\n7'\\n\xe2\x80\xae", every_byte}) {
    const std::string quoted = for_shell(word);
    CHECK(for_terminal(quoted) == quoted);
    CHECK(run_program({"bash", "-c", "printf '<%s>' " + quoted + " ."}).out == '<' + word + "><.>");
  }
}

TEST_CASE("the command prints no escape sequence from a path or a symbol") {
  const TemporaryFolder folder;
  const std::string program = folder / "a\x1b[2J";
  REQUIRE(run_program({"objcopy", "-g", "--redefine-sym", "main=m\x1b[1m", kSubject, program})
              .succeeded());
  const ChildResult result = tool({"profile", "-o", folder / "p q", "--", program, "16"});
  INFO(result);
  CHECK_FALSE(result.err_contains("\x1b"));
  CHECK(result.err_contains("m\\x1b[1m  a\\x1b[2J\n"));
  CHECK(result.err_contains("/a\\033[2J' '" + folder / "p q."));

  std::filesystem::create_symlink(kStaticSubject, folder / "b\x1b");
  CHECK(tool({"run", "--", folder / "b\x1b"}).err_contains("b\\x1b is statically linked"));
}
