// Reading a tree of cgroups, which here is a folder of plain files.
#include "options/container.hpp"

#include <map>

#include "options/option_values.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"

namespace lfalloc::testing {
namespace {

using FakeFiles = std::map<std::string, std::string>;

struct Verdict {
  size_t limit_mib;
  bool is_short;
  std::string complaint;
};

// "self" is the process's list of cgroups. The machine has 8 GiB.
Verdict judge(FakeFiles files, Container::Reading reading = Container::Reading::kLimit) {
  const TemporaryFolder folder;
  files.try_emplace("meminfo", "MemTotal:        8388608 kB\nMemFree: 1 kB\n");
  for (const auto& [name, text] : files) {
    std::filesystem::create_directories(std::filesystem::path(folder / name).parent_path());
    std::ofstream(folder / name) << text;
  }
  const std::string self = folder / "self";
  const std::string meminfo = folder / "meminfo";
  const Container container(reading, {self, folder.path(), meminfo});
  std::string complaint;
  if (!container.complaint().empty()) {
    complaint = std::string(container.bad_file().substr(folder.path().size())) + " " +
                std::string(container.complaint());
  }
  return {container.limit() / kMiB, container.is_short(), complaint};
}

void check_limit(const FakeFiles& files, size_t mib, const std::string& complaint = "") {
  const Verdict verdict = judge(files);
  CHECK(verdict.limit_mib == mib);
  CHECK(verdict.complaint == complaint);
}

TEST_CASE("the limit is the least of the cgroup's, its ancestors' and the machine's") {
  check_limit(
      {{"self", "0::/a/b\n"}, {"a/memory.max", "1073741824\n"}, {"a/b/memory.max", "max\n"}}, 1024);
  check_limit(
      {{"self", "0::/a/b"}, {"a/memory.max", "1073741824"}, {"a/b/memory.max", "536870912"}}, 512);
  check_limit({{"self", "0::/a/b\n"}, {"a/memory.max", "max\n"}}, 8192);
  check_limit({{"self", "0::/a\n"}, {"a/memory.max", "99999999999999\n"}}, 8192);
  check_limit({{"self", "0::/\n"}, {"cgroup.controllers", "memory\n"}}, 8192);
  // With a namespace of its own, from inside or after leaving it.
  check_limit({{"self", "0::/\n"}, {"memory.max", "268435456\n"}}, 256);
  check_limit({{"self", "0::/../other\n"}, {"memory.max", "268435456\n"}}, 256,
              "/self names a cgroup outside this namespace");
  check_limit({{"self", "0::/a b:c\n"}, {"a b:c/memory.max", "268435456\n"}}, 256);
}

TEST_CASE("version 1 is read wherever it has the memory controller") {
  const std::string self =
      "0::/x\n9:name=" + std::string(2000, 'n') + ":/\n5:cpu,memory:/docker/id\n1:pids:/\n";
  check_limit({{"self", self},
               {"x/memory.max", "1048576\n"},
               {"memory/docker/id/memory.limit_in_bytes", "9223372036854771712\n"},
               {"memory/docker/memory.limit_in_bytes", "104857600\n"}},
              100);
  // Only the container's own part is mounted.
  check_limit({{"self", self}, {"memory/memory.limit_in_bytes", "209715200\n"}}, 200);
  check_limit({{"self", self}, {"memory/memory.limit_in_bytes", "9223372036854771712\n"}}, 8192);
  check_limit({{"self", self},
               {"memory/memory.limit_in_bytes", "9223372036854771712\n"},
               {"memory/memory.stat", "cache 0\nhierarchical_memory_limit 536870912\n"}},
              512);
}

TEST_CASE("a missing or malformed file is named, and the others still count") {
  check_limit({}, 8192, "/self is missing or cannot be read");
  check_limit({{"self", "nonsense\n"}}, 8192, "/self names no memory cgroup");
  check_limit({{"self", "0::/a\n"}}, 8192, "/a/memory.max is missing or cannot be read");
  check_limit({{"self", "0::/\n"}}, 8192, "/memory.max is missing or cannot be read");
  for (const char* text : {"", "\n", "-1\n", "1G\n", "12 34\n", "99999999999999999999999\n"}) {
    CAPTURE(text);
    check_limit({{"self", "0::/a/b\n"}, {"a/memory.max", "1073741824\n"}, {"a/b/memory.max", text}},
                1024, "/a/b/memory.max is malformed");
  }
  check_limit({{"self", "0::/a\n"}, {"a/memory.max", "max\n"}, {"meminfo", "x\n"}}, 0,
              "/meminfo is malformed");
}

TEST_CASE("memory is short near any limit, or under pressure, but not for clean file pages") {
  const auto is_short = [](FakeFiles files) {
    files.insert({{"self", "0::/a/b\n"},
                  {"a/memory.max", "1000000\n"},
                  {"a/memory.current", "500000\n"},
                  {"a/b/memory.max", "max\n"}});
    const Verdict verdict = judge(files, Container::Reading::kAll);
    CHECK(verdict.complaint.empty());
    return verdict.is_short;
  };
  CHECK_FALSE(is_short({}));
  CHECK(is_short({{"a/memory.current", "950000\n"}}));
  CHECK_FALSE(is_short({{"a/memory.current", "950000\n"},
                        {"a/memory.stat", "active_file 1\ninactive_file 400000\n"}}));
  CHECK(is_short({{"a/b/memory.high", "100000\n"}, {"a/b/memory.current", "99000\n"}}));
  CHECK(is_short({{"a/b/memory.pressure", "some avg10=12.50 avg60=0.00 avg300=0.00 total=1\n"}}));
  CHECK_FALSE(
      is_short({{"a/b/memory.pressure", "some avg10=0.31 avg60=9.00 avg300=0.00 total=1\n"}}));
  CHECK_FALSE(is_short({{"a/memory.max", "max\n"}, {"a/memory.pressure", "some avg10=9.00\n"}}));
  CHECK_FALSE(is_short({{"a/b/memory.pressure/unreadable", ""}}));
  CHECK(is_short({{"self", "4:memory:/\n"},
                  {"memory/memory.limit_in_bytes", "1000\n"},
                  {"memory/memory.usage_in_bytes", "990\n"}}));
}

TEST_CASE("a percentage is above 0 and at most 100") {
  CHECK(parse_percentage(" '12.5 %' ") == 125'000U);
  CHECK(parse_percentage("100%") == kWholeShare);
  CHECK(parse_percentage("0.01%") == 100U);
  for (const char* text :
       {"", "%", "0%", "101%", "100.1%", "-5%", "50", "1,5%", "5%%", "99999999999999999999%"}) {
    CAPTURE(text);
    CHECK_FALSE(parse_percentage(text).has_value());
  }
}

}  // namespace
}  // namespace lfalloc::testing
