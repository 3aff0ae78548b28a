#include <sys/stat.h>

#include "command/symbols/code_names.hpp"
#include "tool/command/tool.hpp"

using namespace lfalloc::testing;

namespace {

using lfalloc::command::Frame;
using lfalloc::command::Mapping;
using lfalloc::command::Symbolizer;

const std::string kInlined = SOURCE "/tests/tool/command/programs/inlined.cpp";

// As a report names a stack of one return address.
std::vector<Frame> name_address(std::uint64_t address, const std::vector<Mapping>& code,
                                const std::string& debug_root = "/no/such/folder") {
  lfalloc::command::HeapProfile profile;
  profile.code = code;
  profile.stacks.push_back({.return_addresses = {address}});
  lfalloc::command::CodeNames names{Symbolizer(debug_root)};
  std::vector<std::string> warnings;
  std::vector<Frame> frames;
  const auto stacks = names.name_stacks(profile, warnings);
  for (const char32_t number : stacks.at(0)) frames.push_back(names.frames().at(number));
  return frames;
}

// The place of the line that ends in "// in WHERE".
std::string line_in(const std::string& where) {
  const std::string text = read_file(kInlined);
  const std::string before = text.substr(0, text.find("// in " + where + '\n'));
  return kInlined + ':' + std::to_string(std::count(before.begin(), before.end(), '\n') + 1);
}

// One run of programs/inlined.cpp, built as ./program in a folder that is also the debug root.
struct Subject {
  // Both compilers link it as C, which is quicker.
  explicit Subject(const std::string& compiler, const std::string& afterwards = "true") {
    shell(compiler + " -fno-exceptions -fno-builtin '" + kInlined + "' -o program");
    shell(afterwards);
    std::istringstream lines(shell("./program"));
    lines >> std::hex >> in_order >> in_pay;
    for (std::string line; std::getline(lines, line);) {
      if (const auto mapping = lfalloc::command::parse_code_mapping(line)) code.push_back(*mapping);
    }
  }

  std::string shell(const std::string& script) const {
    const ChildResult result = run_program({"sh", "-ec", "cd \"$0\"; " + script, folder.path()});
    INFO(script << '\n' << result);
    REQUIRE(result.succeeded());
    return result.out;
  }

  [[nodiscard]] std::vector<Frame> frames_at(std::uint64_t address) const {
    return name_address(address, code, folder / "root");
  }

  void check_frames(const std::string& object = "program") const {
    const std::vector<Frame> order = frames_at(in_order);
    REQUIRE(order.size() == 3);
    CHECK(order[0].function == "shop::Cart::add(int)");
    CHECK(order[0].source == line_in("add"));
    CHECK(order[0].object == object);
    CHECK(order[1].function.starts_with("shop::(anonymous namespace)::fill"));
    CHECK(order[1].source == line_in("fill"));
    CHECK(order[2].function == "shop::order(int)");
    CHECK(order[2].source == line_in("order"));

    const std::vector<Frame> pay = frames_at(in_pay);
    REQUIRE(pay.size() == 2);
    CHECK(pay[0].function.starts_with("shop::pay"));
    CHECK(contains(pay[0].function, "::operator()"));
    CHECK(pay[0].source == line_in("the lambda"));
    CHECK(pay[1].function == "shop::pay(int)");
    CHECK(pay[1].source == line_in("pay"));
  }

  void check_nameless(std::uint64_t address) const {
    const std::vector<Frame> frames = frames_at(address);
    REQUIRE(frames.size() == 1);
    CHECK(frames[0].function.starts_with("program+0x"));
    CHECK(frames[0].source.empty());
  }

  TemporaryFolder folder;
  std::uint64_t in_order = 0;
  std::uint64_t in_pay = 0;
  std::vector<Mapping> code;
};

const std::string kSplit = "objcopy --only-keep-debug program kept; strip program; ";

}  // namespace

TEST_CASE("each inlined call has its name and line, however the program is built") {
  for (const char* compiler :
       {"gcc -g -O0", "gcc -gdwarf-5 -O2 -fpie -pie -gz", "gcc -gdwarf-4 -O2 -fno-pie -no-pie",
        "gcc -g -O2 -static", "gcc -g -O2 -flto", "clang-14 -gdwarf-4 -O2",
        "clang-14 -gdwarf-5 -O2 -ffunction-sections"}) {
    INFO(compiler);
    Subject(compiler).check_frames();
  }
  for (const std::string linker : {"gold", "lld"}) {
    INFO(linker);
    if (!run_program({"ld." + linker, "--version"}).succeeded()) continue;
    Subject("gcc -g -O2 -fuse-ld=" + linker).check_frames();
  }
}

TEST_CASE("a shared library has names and lines") {
  Subject("gcc -g -O2 -shared -fpic", "mv program lib.so; gcc \"$PWD/lib.so\" -o program")
      .check_frames("lib.so");
}

TEST_CASE("code that the linker dropped lends neither its name nor its lines") {
  const Subject subject("gcc -g -O2 -DWITH_UNUSED -ffunction-sections -Wl,--gc-sections");
  const std::vector<Frame> frames = subject.frames_at(subject.in_order);
  CHECK(frames.back().function == "shop::order(int)");
  CHECK(frames.back().source == line_in("order"));
  CHECK((frames.front().source.empty() || frames.front().source == line_in("add")));
}

TEST_CASE("a debug file is found by its link, and only if it matches") {
  for (const std::string id : {"none", "sha1"}) {
    INFO(id);
    const Subject subject("gcc -g -O2 -Wl,--build-id=" + id,
                          kSplit + "objcopy --add-gnu-debuglink=kept program");
    subject.check_frames();
    subject.shell("mkdir .debug; mv kept .debug; mkfifo kept");
    subject.check_frames();
    subject.shell("here=root$(pwd -P); mkdir -p \"$here\"; mv .debug/kept \"$here\"");
    subject.check_frames();
    subject.shell("objcopy -R .note.gnu.build-id -R .comment \"root$(pwd -P)/kept\"");
    subject.check_nameless(subject.in_order);
  }
}

TEST_CASE("a debug file is found by build ID") {
  const Subject subject("gcc -g -O2 -Wl,--build-id=0x0af1020304050607", kSplit);
  subject.check_nameless(subject.in_order);
  subject.shell("mkdir -p root/.build-id/0a; mv kept root/.build-id/0a/f1020304050607.debug");
  subject.check_frames();
}

TEST_CASE("without debug information there are symbols, and no guess at the nearest") {
  const Subject subject("gcc -O2 -rdynamic");
  CHECK(subject.frames_at(subject.in_pay).at(0).function == "shop::pay(int)");
  subject.shell("strip program");
  CHECK(subject.frames_at(subject.in_order).at(0).function == "shop::order(int)");
  CHECK(subject.frames_at(subject.in_order).at(0).source.empty());
  subject.check_nameless(subject.in_pay);
}

TEST_CASE("a damaged, missing or special file gives offsets") {
  const Subject subject("gcc -g -O2");
  subject.shell(
      "mkfifo pipe; printf 'pipe\\0id' >link; cp program whole;"
      "objcopy --add-section .gnu_debugaltlink=link program");
  CHECK(subject.frames_at(subject.in_order).back().function == "shop::order(int)");
  for (const char* damage :
       {"head -c 5000 whole >program", "head -c 70 whole >program", "echo text >program",
        "rm program", "mkfifo program", "ln -sf /dev/zero program", "rm program; mkdir program"}) {
    INFO(damage);
    subject.shell(damage);
    subject.check_nameless(subject.in_order);
  }
}

TEST_CASE("a return address stands for the byte before it") {
  const std::vector<Mapping> code{{0x1000, 0x2000, 0x300, "/no/such/file"}};
  CHECK(name_address(0, code).at(0).function == "0x0");
  CHECK(name_address(0x1000, code).at(0).function == "0x1000");
  CHECK(name_address(0x1001, code).at(0).function == "file+0x300");
  CHECK(name_address(0x2000, code).at(0).function == "file+0x12ff");
}

TEST_CASE("only executable mappings of files are code") {
  using lfalloc::command::parse_code_mapping;
  const Mapping mapping = parse_code_mapping("1000-2a00 r-xp 0300 08:01 7    /a b").value();
  CHECK((mapping.start == 0x1000 && mapping.end == 0x2a00 && mapping.offset == 0x300));
  CHECK(mapping.file == "/a b");
  for (const char* line : {"", "1-2 r--p 0 08:01 7 /a", "1-2 r-xp 0 00:00 0 [vdso]", "1-2 r-xp"}) {
    CHECK_FALSE(parse_code_mapping(line).has_value());
  }
}
