// The ways in which statistics come out.
#include <climits>
#include <cstring>

#include <lfalloc/lfalloc.h>

#include "support/files.hpp"
#include "support/fresh.hpp"
#include "support/workloads.hpp"

namespace lfalloc::testing {
namespace {

// Writes JSON and then XML to stdout, and text to stderr, all of one unchanging heap.
void write_every_format() {
  std::setvbuf(stdout, nullptr, _IONBF, 0);
  Chain chain;
  for (size_t size = 16; size < kMiB; size += size / 8) EXPECT(chain.add(size));
  burst(4 * kMiB, 100);
  lfalloc_stats stats{};
  lfalloc_stats_read(&stats, nullptr, 0);
  const struct mallinfo2 info = mallinfo2();
  EXPECT(info.uordblks + info.hblkhd == stats.live_bytes && info.arena == stats.mapped_bytes);
  EXPECT(info.uordblks + info.fordblks == info.arena && info.fsmblks == stats.cached_bytes);
  EXPECT(info.keepcost == stats.retained_bytes && info.usmblks == stats.peak_bytes);
  std::printf("%zu\n", stats.live_bytes);
  EXPECT(lfalloc_stats_write(STDOUT_FILENO, LFALLOC_STATS_JSON) == 0 &&
         malloc_info(0, stdout) == 0);
  malloc_stats();
}

TEST_CASE("the C header, JSON, mallinfo2, malloc_stats and malloc_info agree") {
  const ChildResult result = run_fresh(write_every_format);
  INFO(result);
  REQUIRE(result.succeeded());
  std::istringstream out(result.out);
  std::string live;
  std::string json;
  std::getline(std::getline(out, live), json);
  const TemporaryFolder folder;
  std::ofstream(folder / "info.xml") << out.rdbuf();
  const auto in_xml = [&](const std::string& path) {
    const std::string text = run_program({"xmllint", "--xpath", path, folder / "info.xml"}).out;
    return text.substr(0, text.find('\n'));
  };

  CHECK(jq(json, ".live_bytes") == live);
  CHECK(jq(json, ".large_bytes + ([.classes[] | .block_bytes * .live_blocks] | add)") == live);
  CHECK(in_xml("count(//class)") == jq(json, ".classes | length"));
  CHECK(in_xml("string(//system[@type='current']/@size)") == jq(json, ".mapped_bytes"));
  for (const std::string name :
       {"live", "cached", "slack", "retained", "returned", "mapped", "peak"}) {
    const std::string bytes = jq(json, "." + name + "_bytes");
    std::string in_text;
    std::istringstream(result.err.substr(result.err.find("\n  " + name) + 3 + name.size())) >>
        in_text;
    CHECK(in_text == bytes);
    CHECK(in_xml("string(//lfalloc/@" + name + "_bytes)") == bytes);
  }
}

TEST_CASE("lfalloc_stats_format cuts its text as snprintf does") {
  check_quiet_success(run_fresh([] {
    std::array<char, 8192> text{};
    const size_t length = lfalloc_stats_format(nullptr, 0, LFALLOC_STATS_TEXT);
    for (const size_t size : {size_t{1}, size_t{10}, length, length + 1, length + 2}) {
      text.fill('#');
      EXPECT(lfalloc_stats_format(text.data(), size, LFALLOC_STATS_TEXT) == length);
      EXPECT(std::strlen(text.data()) == std::min(size - 1, length) && text[size] == '#');
    }
    EXPECT(lfalloc_stats_format(text.data(), text.size(), 7) == 0 && text[0] == '\0');
  }));
}

TEST_CASE("bad arguments and a closed pipe are errors, not crashes") {
  check_quiet_success(run_fresh([] {
    std::signal(SIGPIPE, SIG_DFL);
    std::array<int, 2> ends{};
    EXPECT(pipe(ends.data()) == 0 && close(ends[0]) == 0);
    errno = 0;
    EXPECT(lfalloc_stats_write(ends[1], LFALLOC_STATS_TEXT) == EPIPE);
    EXPECT(lfalloc_stats_write(-1, LFALLOC_STATS_TEXT) == EBADF);
    EXPECT(lfalloc_stats_write(STDERR_FILENO, 7) == EINVAL && errno == 0);
    EXPECT(malloc_info(1, stderr) == -1 && errno == EINVAL);
  }));
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
TEST_CASE("mallinfo saturates instead of wrapping") {
  check_quiet_success(run_fresh([] {
    EXPECT(static_cast<size_t>(mallinfo().uordblks) == mallinfo2().uordblks);
    for (int i = 0; i < 9; ++i) EXPECT(std::calloc(256, kMiB) != nullptr);
    EXPECT(mallinfo().uordblks == INT_MAX && mallinfo2().uordblks > 2 * kGiB);
  }));
}

TEST_CASE("LFALLOC_STATS reports at exit, even if the program has closed stderr") {
  const auto at_exit = [](const std::string& value) {
    return run_fresh(
        [] {
          EXPECT(std::aligned_alloc(4096, 5 * kMiB) != nullptr);
          close(STDERR_FILENO);
        },
        {.environment = {"LFALLOC_STATS=" + value}});
  };
  CHECK(at_exit("1").err_contains("  large              5242880 bytes       5.0 MiB"));
  CHECK(jq(at_exit(" JSON").err, ".large_bytes") == "5242880");
  CHECK(at_exit("off").err.empty());
  CHECK(at_exit("xml").err_lines() == 1);
  CHECK(run_program({"true"}, {"LFALLOC_STATS=1"}).err_contains("statistics of process"));
}

TEST_CASE("the report never goes into a file that took the spare descriptor's number") {
  const ChildResult result = run_fresh(
      [] {
        for (int descriptor = 3; descriptor < 1000; ++descriptor) dup2(STDOUT_FILENO, descriptor);
        close(STDERR_FILENO);
      },
      {.environment = {"LFALLOC_STATS=1"}});
  check_quiet_success(result);
  CHECK(result.out.empty());
}

}  // namespace
}  // namespace lfalloc::testing
