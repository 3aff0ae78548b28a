// `lfalloc stats` and `lfalloc trim` as an operator uses them.
#include "tool/command/running.hpp"

using namespace lfalloc::testing;

namespace {

const std::string kHolder = PROGRAMS "/holder";

struct Holder : Running {
  explicit Holder(std::vector<std::string> words,
                  std::vector<std::string> environment = {kPreloaded})
      : Running((words.insert(words.begin(), kHolder), words), std::move(environment)) {
    output();
  }
};

std::string read_json(std::vector<std::string> words) {
  words.insert(words.begin(), {"stats", "--json"});
  const ChildResult result = tool(words);
  INFO(result);
  REQUIRE(result.succeeded());
  return result.out;
}

double mib(const std::string& json, const std::string& key) {
  return std::stod(jq(json, key + " / 1048576"));
}

}  // namespace

TEST_CASE("stats tells the heap's resident memory from the program's own") {
  const std::string huge_pages = GENERATE("LFALLOC_HUGE_PAGES=auto", "LFALLOC_HUGE_PAGES=off");
  const Holder holder({"80", "50", "0", "0"}, {kPreloaded, huge_pages});
  const std::string json = read_json({holder.id()});
  CHECK(mib(json, ".resident_heap_bytes") == Approx(83).margin(4));
  CHECK(mib(json, ".resident_other_bytes") == Approx(50.5).margin(0.5));
  CHECK(mib(json,
            "(.resident_bytes - .resident_heap_bytes - .resident_other_bytes - "
            ".resident_file_bytes)") == 0);
  CHECK(contains(tool({"stats", holder.id()}).out, "MiB  not the heap's: stacks"));
}

TEST_CASE("a tree's total counts shared pages once") {
  const Holder holder({"40", "20", "0", "3"});
  const std::string json = read_json({"--tree", holder.id(), holder.id()});
  CHECK(jq(json, ".processes | map(.resident_heap_bytes > 4e7)") == "[true,true,true,true]");
  CHECK(mib(json, ".total.resident_heap_bytes") == Approx(43).margin(4));
  CHECK(mib(json, ".total.resident_other_bytes") == Approx(21).margin(1));
  CHECK(contains(tool({"stats", "--tree", holder.id()}).out, "   total  6"));
}

TEST_CASE("a process on another allocator is listed in a tree, and refused by name") {
  const Holder ours({"1", "0", "0", "0"});
  const Holder other({"10", "0", "0", "1"}, {});
  const std::string json = read_json({"--tree", other.id()});
  CHECK(jq(json, ".processes | map([.live_bytes, .resident_other_bytes > 1e7])") ==
        "[[null,true],[null,true]]");
  const ChildResult result = tool({"stats", other.id(), ours.id(), "4194304"});
  CHECK(result.exit_code == 1);
  CHECK((result.err_contains("does not run on lfalloc") && result.err_contains("no such process")));
  CHECK(contains(result.out, ours.id()));
  CHECK(tool({"stats", other.id(), "4194304"}).exit_code == 125);
}

TEST_CASE("Prometheus gets each metric once, and no series twice") {
  const TemporaryFolder folder;
  const std::string awkward = folder / "a\"b\\c\xff";
  std::filesystem::create_symlink(kHolder, awkward);
  Running first({awkward, "1", "0", "0", "0"}, {kPreloaded});
  first.output();
  const Holder second({"1", "0", "0", "0"});
  std::ofstream(folder / "both") << tool({"stats", "--prometheus", first.id(), second.id()}).out;
  std::ofstream(folder / "one") << tool({"stats", "--prometheus", second.id()}).out;
  const ChildResult parsed = run_program({"/usr/bin/python3", "-c", R"(
import sys
from prometheus_client.parser import text_string_to_metric_families as parse
for path in sys.argv[1:]:
    metrics = list(parse(open(path).read()))
    series = [(sample.name, *sample.labels.items()) for metric in metrics for sample in metric.samples]
    assert len({metric.name for metric in metrics}) == len(metrics) and len(set(series)) == len(series)
    print(*(dict(labels)["pid"] for name, *labels in series if name == "lfalloc_live_bytes")))",
                                          folder / "both", folder / "one"});
  INFO(parsed);
  CHECK(parsed.out == first.id() + " " + second.id() + "\n" + second.id() + "\n");
}

TEST_CASE("heaps are listed by name, from a process or its core file") {
  Running subject({"/usr/bin/python3", "-c", R"(
import ctypes, sys
libc = ctypes.CDLL(None)
libc.prctl(0x59616D61, ctypes.c_long(-1))
libc.lfalloc_heap_create.restype = ctypes.c_void_p
for number in range(100):
    heap = ctypes.c_void_p(libc.lfalloc_heap_create(b'a "} b\n\x1b\xff' if number == 70 else b"other", 1 << 20))
    for _ in range(10):
        libc.lfalloc_heap_malloc(heap, 64)
    if number % 10 != 0:
        libc.lfalloc_heap_destroy(heap)
print("ready", flush=True)
sys.stdin.read())"},
                  {kPreloaded});
  subject.output("ready");
  const TemporaryFolder folder;
  REQUIRE(run_program({"gcore", "-o", folder / "core", subject.id()}).succeeded());
  for (const std::string& name : {subject.id(), folder / ("core." + subject.id())}) {
    CHECK(jq(read_json({name}),
             ".heaps | [length, (map([.used_bytes, .limit_bytes]) | unique), .[7].name]") ==
          R"([10,[[640,1048576]],"a \"} b\n\u001b\\xff"])");
    CHECK(contains(tool({"stats", name}).out, R"(1048576  a "} b\x0a\x1b\xff)"));
    CHECK(
        contains(tool({"stats", "--prometheus", name}).out, R"(name="a \"} b\n\\x1b\\xff",pid=")"));
  }
}

TEST_CASE("stats reads a core file, and says what is wrong with a bad one") {
  const TemporaryFolder folder;
  std::filesystem::copy_file(LIBRARY, folder / "library.so");
  const Holder holder({"20", "0", "4", "0"}, {"LD_PRELOAD=" + folder / "library.so"});
  const std::string heap =
      "[.pid, .command, .live_bytes, .cached_bytes, .retained_bytes, .classes]";
  const std::string alive = jq(read_json({holder.id()}), heap);
  REQUIRE(run_program({"gcore", "-o", folder / "core", holder.id()}).succeeded());
  std::filesystem::remove(folder / "library.so");
  const std::string core = folder / ("core." + holder.id());
  CHECK(jq(read_json({core}), heap) == alive);
  CHECK(jq(read_json({core, " +" + holder.id(), core}), ".processes | length") == "2");
  CHECK(contains(tool({"stats", "--prometheus", holder.id(), core}).out, ",file=\"" + core));

  CHECK(tool({"stats", "--watch", core}).err_contains("take process IDs"));
  std::filesystem::resize_file(core, std::filesystem::file_size(core) / 2);
  CHECK(tool({"stats", core}).err_contains("truncated"));
  CHECK(tool({"stats", kHolder}).err_contains("not a core file"));
  CHECK(tool({"stats", folder.path()}).err_contains("not a regular file"));
  CHECK(tool({"stats", folder / "none"}).err_contains("no such process or file"));
}

TEST_CASE("trim is answered by a busy process or by a purger, and reports what came back") {
  const bool is_busy = GENERATE(true, false);
  const Holder holder(
      is_busy ? std::vector<std::string>{"0", "0", "40", "0", "busy"}
              : std::vector<std::string>{"0", "0", "40", "0"},
      {kPreloaded, "LFALLOC_RETAIN=all", is_busy ? "A=" : "LFALLOC_BACKGROUND_PURGE=1"});
  CHECK(mib(read_json({holder.id()}), ".resident_heap_bytes") > 39);
  const ChildResult result = tool({"trim", "--wait", "60", holder.id()});
  INFO(result);
  CHECK((result.succeeded() && contains(result.out, " MiB came back")));
  CHECK(mib(read_json({holder.id()}), ".resident_heap_bytes") < 6);
}

TEST_CASE("trim says so if the process is asleep or stopped") {
  const Holder holder({"0", "0", "40", "0"});
  const ChildResult asleep = tool({"trim", "--wait", "1", holder.id()});
  CHECK((asleep.exit_code == 1 && asleep.out.empty() &&
         asleep.err_contains("has no background purger")));
  kill(holder.pid(), SIGSTOP);
  CHECK(tool({"trim", "--wait", "1", holder.id()}).err_contains("is stopped"));
}

TEST_CASE("trim changes the ceiling, and refuses a bad one before it asks for anything") {
  Running subject({"/usr/bin/python3", "-c", R"(
import ctypes, sys
ctypes.CDLL(None).prctl(0x59616D61, ctypes.c_long(-1))
while turn := sys.stdin.read(1):
    blocks = [bytearray(4000) for _ in range(10000)]
    del blocks
    print("done", turn, flush=True))"},
                  {kPreloaded, "LFALLOC_BACKGROUND_PURGE=1", "LFALLOC_RETAIN=all"});
  const auto retained_after = [&](char turn) {
    subject.send(turn);
    subject.output(std::string("done ") + turn);
    return mib(read_json({subject.id()}), ".retained_bytes");
  };
  CHECK(retained_after('a') > 30);
  CHECK(tool({"trim", "--ceiling", "lots", subject.id()}).exit_code == 125);
  CHECK(mib(read_json({subject.id()}), ".retained_bytes") > 30);
  CHECK(contains(tool({"trim", "--wait=60", "--ceiling", "8M", subject.id()}).out,
                 "the ceiling is now 8.00 MiB"));
  CHECK(retained_after('c') <= 8);
  CHECK(contains(tool({"trim", "--wait=60", "--ceiling", "100%", subject.id()}).out, "iB\n"));
}
