// profiles/release.heap is of tests/checks/inspect/programs/leaky.cpp under lfalloc 0.1.0, with the
// directories changed. profiles/peak.heap samples every byte, so its figures need no scaling.
#include <fcntl.h>
#include <sys/stat.h>

#include <cmath>

#include "tool/command/tool.hpp"

using namespace lfalloc::testing;

namespace {

const std::string kReleaseProfile = SOURCE "/tests/tool/command/profiles/release.heap";
const std::string kPeakProfile = SOURCE "/tests/tool/command/profiles/peak.heap";

using Edits = std::vector<std::pair<std::string, std::string>>;

std::string edited(std::string text, const Edits& edits) {
  for (const auto& [from, to] : edits) {
    REQUIRE(contains(text, from));
    for (size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
      text.replace(at, from.size(), to);
    }
  }
  return text;
}

std::string peak_profile_with(const Edits& edits) { return edited(read_file(kPeakProfile), edits); }

std::string saved(const std::string& path, const std::string& text) {
  std::ofstream(path) << text;
  return path;
}

ChildResult report(std::vector<std::string> words) {
  words.insert(words.begin(), "report");
  return tool(words);
}

std::string report_json(std::vector<std::string> words, const std::string& filter) {
  words.insert(words.begin(), "--format=json");
  return jq(report(words).out, filter);
}

void check_refusal(const ChildResult& result, const std::string& reason) {
  INFO(reason);
  INFO(result);
  CHECK((result.exit_code == 125 && result.out.empty() && result.err_contains(reason)));
}

}  // namespace

TEST_CASE("report ranks by the peak first") {
  const ChildResult result = report({kPeakProfile, "--top=1"});
  CHECK((result.succeeded() && result.err.empty()));
  CHECK(contains(result.out, "of /opt/example/app, process 1234"));
  CHECK(contains(result.out, "some stacks are missing"));
  CHECK(result.out.substr(result.out.find("\n\n") + 2) ==
        "At the peak: 6.84 KiB\n"
        "  5.86 KiB  85.7%  app+0x100\n"
        "                     100% from app+0x900\n\n"
        "Still live: 4.88 KiB\n"
        "  3.91 KiB  80.0%  app+0x200\n"
        "                     100% from app+0x900\n\n"
        "Allocated in all: 28.3 KiB\n"
        "  16.6 KiB  58.6%  app+0x300\n"
        "                     100% from app+0xa00\n");
  CHECK(report({"--format=collapsed", kPeakProfile}).out ==
        "app+0x900;app+0x100 6000\napp+0x900;app+0x200 1000\n");
  CHECK(report_json({"--by=total", kPeakProfile}, "[.peak, .total.sites[].bytes]") ==
        "[null,17000,8000,4000]");
}

TEST_CASE("report scales each line of a stack on its own") {
  const TemporaryFolder folder;
  const std::string file = saved(
      folder / "a", peak_profile_with({{"heap_v2/1", "heap_v2/2000"},
                                       {"peak: 6: 6000 @ 0x1100", "peak: 1: 3000 @ 0x1200"}}));
  const long bytes = std::lround(1000 / (1 - std::exp(-0.5)) + 3000 / (1 - std::exp(-1.5)));
  CHECK(report_json({file}, ".peak.bytes") == std::to_string(bytes));
  CHECK(report_json({file}, ".live.sites[0].bytes") == std::to_string(bytes));
}

TEST_CASE("report reads a profile of the release, also as an editor saves it") {
  const std::string out = report({kReleaseProfile}).out;
  CHECK(contains(out, "has no peak"));
  CHECK(contains(out, "/opt/example/leaky is missing"));
  CHECK(contains(out, "\n\nStill live: 171 MiB\n  89.1 MiB  52.1%  leaky+0x1309\n"));
  check_refusal(report({"--by=peak", kReleaseProfile}), "has no peak");
  CHECK(report_json({kPeakProfile, kReleaseProfile}, ".peak") == "null");

  const TemporaryFolder folder;
  for (const std::string& file : {kReleaseProfile, kPeakProfile}) {
    const std::string text = "\xef\xbb\xbf" + edited(read_file(file), {{"\n", "\r\n"}});
    CHECK(report_json({saved(folder / "crlf", text)}, "[.peak, .live]") ==
          report_json({file}, "[.peak, .live]"));
  }
}

TEST_CASE("report adds up processes by name, and shows growth") {
  const TemporaryFolder folder;
  const std::string later =
      saved(folder / "it's later", peak_profile_with({{"1: 3000 [1: 3000]", "3: 9000 [3: 9000]"},
                                                      {"1: 1000 [2:", "0: 0 [2:"},
                                                      {"0x1", "0x5"},
                                                      {"1000-2000", "5000-6000"}}));
  CHECK(report_json({kPeakProfile, later, later}, "[.live.sites[].bytes]") == "[14000,1000]");
  CHECK(contains(report({kPeakProfile, later}).out, folder / "it'\\''s later'\n"));

  CHECK(contains(report({"--base", kPeakProfile, later}).out,
                 "\n\nStill live: +4.88 KiB, from 4.88 KiB to 9.77 KiB\n"
                 "  +5.86 KiB to  9.77 KiB  app+0x200\n"
                 "                            +5.86 KiB from app+0x900\n"
                 "    -1000 B to       0 B  app+0x300\n"));
  CHECK(report_json({"--base", kPeakProfile, later}, "[.live.sites[].growth_bytes]") ==
        "[6000,-1000]");
  CHECK(report({"--format=collapsed", "--base", kPeakProfile, later}).out ==
        "app+0x900;app+0x200 4000 10000\napp+0xa00;app+0x300 1000 0\n");
  check_refusal(report({"--base", folder / "none", later}), folder / "none");
}

TEST_CASE("report names a file that it cannot use, and shows the others") {
  const TemporaryFolder folder;
  const std::string release = read_file(kReleaseProfile);
  const std::string peak = read_file(kPeakProfile);
  const auto until = [](const std::string& text, const char* part) {
    return text.substr(0, text.find(part));
  };
  std::string deep;
  for (int i = 0; i < 300; ++i) deep += " 0x1";
  const Edits texts = {
      {"", "empty"},
      {"heap_v2/524288\n  t*: 1: 2 [0: 0]\n", "not an lfalloc heap profile"},
      {std::string(100'000, '\0'), "not an lfalloc heap profile"},
      {peak_profile_with({{"heap_v2/1", "heap_v2/0"}}), "not an lfalloc heap profile"},
      {until(release, "heap_v2"), "truncated"},
      {until(release, "8388608]"), "truncated"},
      {until(release, "MAPPED"), "truncated"},
      {until(release, "libc.so"), "truncated"},
      {until(release, "7fff1343f000"), "truncated"},
      {edited(release, {{"1: 33554432 [1: 33554432]", "0: 0 [0: 0]"}}), "truncated"},
      {until(peak, "_PROFILE"), "truncated"},
      {until(peak, "end of"), "truncated"},
      {peak_profile_with({{"\n", "\r"}}), "damaged: its lines end in CR alone"},
      {peak + peak, "damaged: line 18"},
      {peak_profile_with({{"8: 8000", "8: -8000"}}), "damaged: line 2"},
      {peak_profile_with({{" 0x1a01", std::string(100'000, '1')}}), "damaged: line 5 is too long"},
      {peak_profile_with({{" 0x1a01", deep}}), "too deep"},
      {peak_profile_with({{"PROFILE: 2", "PROFILE: 3"}}), "of version 3"},
  };
  std::filesystem::resize_file(saved(folder / "huge", peak), 1U << 30);
  REQUIRE(mkfifo((folder / "fifo").c_str(), 0600) == 0);
  Edits files = {{folder / "huge", "too large"},
                 {folder / "fifo", "a pipe that nothing writes to"},
                 {folder / "none", "No such file"},
                 {folder.path(), "a directory"},
                 {"/dev/zero", "not a regular file"}};
  for (const auto& [text, reason] : texts) {
    files.emplace_back(saved(folder / std::to_string(files.size()), text), reason);
  }
  std::vector<std::string> words{"--format=json"};
  for (const auto& file : files) words.push_back(file.first);
  check_refusal(report(words), "lfalloc: ");

  words.push_back(kPeakProfile);
  const ChildResult result = report(words);
  INFO(result);
  CHECK(result.exit_code == 1);
  CHECK(jq(result.out, "[.peak.bytes, (.profiles | length)]") == "[7000,1]");
  for (const auto& [file, reason] : files) {
    INFO(file);
    CHECK(result.err_contains("lfalloc: " + file + ": " + reason));
  }
}

TEST_CASE("report reads a pipe") {
  const char* script = R"(cat "$1" | "$0" report --format=json /dev/stdin)";
  CHECK(jq(run_program({"sh", "-c", script, TOOL, kPeakProfile}).out, ".peak.bytes") == "7000");
}

TEST_CASE("report takes no names from a program that was rebuilt or deleted") {
  namespace fs = std::filesystem;
  const TemporaryFolder folder;
  const std::string program = folder / "program";
  fs::copy_file(kSubject, program);
  REQUIRE(tool({"profile", "-o", folder / "a", "--interval=1", program, "1"}).succeeded());
  const std::string profile = folder.files().front();
  const auto says = [&](const char* part) { return contains(report({profile}).out, part); };
  CHECK((says("  main  ") && !says("rebuil")));
  fs::last_write_time(program, fs::last_write_time(profile) + std::chrono::hours(1));
  CHECK((says("  main  ") && !says("Note:")));
  fs::copy_file(kStaticSubject, folder / "other");
  fs::rename(folder / "other", program);
  CHECK((says("  program+0x") && says("program is another build")));
  fs::remove(program);
  CHECK((says("  program+0x") && says("program is missing")));
}

TEST_CASE("report writes only where it does no harm") {
  const TemporaryFolder folder;
  const std::string input = saved(folder / "a.heap", read_file(kPeakProfile));
  const std::string other = saved(folder / "other", "other");
  std::filesystem::create_hard_link(other, folder / "link");
  check_refusal(report({"-o", input, kPeakProfile}), "would overwrite");
  check_refusal(report({"-o", saved(folder / "a.samples", "lfalloc samples 1\n"), input}),
                "would overwrite");
  check_refusal(report({"-o", folder / "link", input, other}), "would overwrite");
  check_refusal(report({"-o", other, folder / "none"}), "No such file");
  CHECK((read_file(input) == read_file(kPeakProfile) && read_file(other) == "other"));
  check_refusal(report({"-o", folder / "none/out", input}), "cannot write " + folder / "none/out");
  check_refusal(report({"-o", "/dev/full", input}), "No space left");

  const int terminal = posix_openpt(O_RDWR | O_NOCTTY);
  REQUIRE((terminal >= 0 && unlockpt(terminal) == 0));
  check_refusal(report({"--format=pprof", "-o", ptsname(terminal), input}), "not for a terminal");
  close(terminal);

  CHECK(report({"-o", folder / "a.pb.gz", input}).succeeded());
  CHECK(contains(run_program({"gzip", "-dc", folder / "a.pb.gz"}).out, "peak_space"));
}

TEST_CASE("names and paths stay text in every report") {
  const TemporaryFolder folder;
  const std::string name = "<!--<script>;\x1b[2J\xc2\x9b\xff";
  const std::string file =
      saved(folder / name, peak_profile_with({{"/app", '/' + name}, {"some", "</script>" + name}}));
  for (const char* format : {"text", "json", "collapsed", "html"}) {
    const ChildResult result = report({"--format", format, file, file + "none"});
    INFO(format);
    CHECK(result.exit_code == 1);
    CHECK((result.out + result.err).find_first_of("\x1b\x9b\xff") == std::string::npos);
  }
  CHECK(report_json({file}, ".live.sites[0].object") == edited(name, {{"\xff", "\ufffd"}}));
  CHECK(report({"--format=collapsed", file}).out.starts_with("<!--<script>\\x3b\\x1b[2J\\u009b"));
  const std::string page = report({"--format=html", file}).out;
  CHECK((contains(page, "\\u003c/script>\\u003c!--") && !contains(page, "<!--")));
}

TEST_CASE("names and a child's complaints stay text in compare and in errors") {
  const TemporaryFolder folder;
  const std::string name = "\x1b[2J\xc2\x9b\xff";
  const std::string library = folder / ("lib" + name + ".so");
  std::filesystem::copy_file(kOtherMalloc, library);
  const std::vector<std::string> commands[] = {
      {name},
      {"run", "--library", name, kSubject},
      {"compare", "-r6", "--only", library + ",glibc", kSubject},
      {"compare", "--only=glibc", "sh", "-c", "echo \"$0\" >&2; exit 1", name},
      {"compare", "--json", "--only=glibc", "sh", "-c", "echo \"$0\" >&2; exit 1", name},
  };
  for (const auto& words : commands) {
    const ChildResult result = tool(words);
    INFO(result);
    CHECK(contains(result.out + result.err, "[2J\\u009b"));
    CHECK((result.out + result.err).find_first_of("\x1b\x9b\xff") == std::string::npos);
  }
}
