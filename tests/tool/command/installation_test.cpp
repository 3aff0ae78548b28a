#include "tool/command/tool.hpp"

using namespace lfalloc::testing;

TEST_CASE("an installed command uses the library installed with it, wherever the tree is moved") {
  const TemporaryFolder folder;
  const std::string tools = BUILD "/tools";
  REQUIRE(run_program({CMAKE, "--install", tools, "--prefix", folder / "first"}).succeeded());
  std::filesystem::copy_file(LIBRARY, folder / "first/" LIBDIR "/liblfalloc.so");
  const std::string prefix = folder / "with space";
  std::filesystem::rename(folder / "first", prefix);
  CHECK(std::filesystem::exists(prefix + "/" MANDIR "/man1/lfalloc.1"));
  std::filesystem::create_symlink(prefix + "/" BINDIR "/lfalloc", folder / "link");

  const ChildResult run =
      run_program({folder / "link", "run", "grep", "lfalloc", "/proc/self/maps"});
  CHECK(contains(run.out, prefix));
  CHECK_FALSE(contains(run.out, BUILD));
  CHECK(run_program({folder / "link", "compare", "-r1", kSubject}).succeeded());
}

TEST_CASE("a command without its library says what is missing") {
  const TemporaryFolder folder;
  std::filesystem::create_directory(folder / "bin");
  std::filesystem::copy_file(TOOL, folder / "bin/lfalloc");
  const ChildResult result = run_program({folder / "bin/lfalloc", "run", kSubject});
  CHECK(result.exit_code == 125);
  CHECK(result.err_contains("cannot find liblfalloc.so"));
}
