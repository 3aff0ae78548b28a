#include <sys/prctl.h>

#include "command/remote/remote_process.hpp"
#include "core/cache/records.hpp"
#include "tool/command/running.hpp"

using namespace lfalloc::testing;

namespace {

using lfalloc::command::remote_address;
using lfalloc::command::RemoteProcess;

const std::string kStatsSubject = PROGRAMS "/stats_subject_plain";

// Without what only the command knows.
std::string heap_json(const std::string& json) {
  return jq(json, "with_entries(select(.key | test(\"^(command|resident|swap|propor)\") | not))") +
         '\n';
}

// Returns what the command said on stderr.
std::string check_same_json(Running& subject) {
  const std::string inside = subject.output();
  REQUIRE(jq(inside, ".live_bytes > 1e9") == "true");
  const ChildResult outside = tool({"stats", "--json", subject.id()});
  INFO(outside);
  CHECK(outside.succeeded());
  CHECK(heap_json(outside.out) == inside);
  return outside.err;
}

void check_refused(const ChildResult& result, const std::string& reason) {
  INFO(result);
  CHECK(result.exit_code == 125);
  CHECK(result.out.empty());
  CHECK(result.err_lines() == 1);
  CHECK(result.err_contains(reason));
}

std::uintptr_t word_in(const RemoteProcess& process, std::uintptr_t address) {
  std::uintptr_t word = 0;
  REQUIRE(process.read(address, &word, sizeof word));
  return word;
}

}  // namespace

TEST_CASE("stats gives a quiet process's own figures, whichever library it has") {
  const std::string library = GENERATE("", "_hardened", "_checked");
  Running subject({kStatsSubject, "1"},
                  {"LD_PRELOAD=" BUILD "/liblfalloc" + library + ".so", "LFALLOC_POISON=off"});
  CHECK(check_same_json(subject).empty());
}

TEST_CASE("stats reads a stripped, fully static program") {
  Running subject({PROGRAMS "/stats_subject_static", "1"});
  CHECK(check_same_json(subject).empty());
}

TEST_CASE("stats shows the copy that is malloc, and names the other") {
  Running subject({kStatsSubject, "1"}, {"LD_PRELOAD=" BUILD "/liblfalloc_hardened.so:" LIBRARY});
  CHECK(contains(check_same_json(subject),
                 "another copy in " + std::filesystem::canonical(LIBRARY).string()));
}

TEST_CASE("stats needs no library file, no main thread and no running thread") {
  const TemporaryFolder folder;
  std::filesystem::copy_file(LIBRARY, folder / "gone.so");
  Running subject({kStatsSubject, "1", "leave"}, {"LD_PRELOAD=" + folder / "gone.so"});
  subject.output();
  std::filesystem::remove(folder / "gone.so");
  kill(subject.pid(), SIGSTOP);
  REQUIRE(waitpid(subject.pid(), nullptr, WUNTRACED) == subject.pid());
  check_same_json(subject);
  for (const auto& thread :
       std::filesystem::directory_iterator("/proc/" + subject.id() + "/task")) {
    CHECK(heap_json(tool({"stats", "--json", thread.path().filename()}).out) == subject.output());
  }
}

TEST_CASE("the text and the metrics are the same inside and outside") {
  Running text({kStatsSubject, "0"}, {kPreloaded});
  CHECK(contains(text.output(), "occupancy"));
  CHECK(tool({"stats", text.id()}).out.ends_with(text.output().substr(text.output().find('\n'))));
  Running metrics({kStatsSubject, "2"}, {kPreloaded});
  CHECK(contains(metrics.output(), "\nlfalloc_live_bytes "));
  CHECK(tool({"run", "--stats=prometheus", "--", kSubject}).err_contains("\nlfalloc_live_bytes "));

  const char* compare = R"(
import json, sys
from prometheus_client.parser import text_string_to_metric_families as parse
families, stats = list(parse(sys.argv[1])), json.loads(sys.argv[2])
assert all(family.type == 'gauge' and family.documentation for family in families)
wanted = {('lfalloc_' + key, None): stats[key] for key in stats.keys() - {'pid', 'classes'}}
for row in stats['classes']:
    size = str(row.pop('block_bytes'))
    row['capacity_blocks'] = row.pop('capacity')
    wanted |= {('lfalloc_class_' + key, size): row[key] for key in row}
families = [f for f in families if not f.name.startswith(('lfalloc_resident', 'lfalloc_swap', 'lfalloc_prop'))]
assert wanted == {(s.name, s.labels.get('block_bytes')): s.value for f in families for s in f.samples}
)";
  const std::string json = heap_json(tool({"stats", "--json", metrics.id()}).out);
  for (const std::string& exported :
       {metrics.output(), tool({"stats", "--prometheus", metrics.id()}).out}) {
    const ChildResult parsed = run_program({"/usr/bin/python3", "-c", compare, exported, json});
    INFO(parsed);
    CHECK(parsed.succeeded());
  }
}

TEST_CASE("stats says why it cannot read a process") {
  check_refused(tool({"stats", "2147483647"}), "no such process");

  const TemporaryFolder folder;
  std::filesystem::create_symlink(kStatsSubject, folder / "a\x1b[2J\nb");
  Running on_glibc({folder / "a\x1b[2J\nb", "1"});
  on_glibc.output();
  check_refused(tool({"stats", on_glibc.id()}), "(a\\x1b[2J\\x0ab) does not run on lfalloc");

  on_glibc.send('q');
  siginfo_t ended{};
  REQUIRE(waitid(P_PID, static_cast<id_t>(on_glibc.pid()), &ended, WEXITED | WNOWAIT) == 0);
  check_refused(tool({"stats", on_glibc.id()}), "zombie");

  Running displaced({kStatsSubject, "1"}, {"LD_PRELOAD=libjemalloc.so.2:" LIBRARY});
  displaced.output();
  check_refused(tool({"stats", displaced.id()}), "libjemalloc");
}

TEST_CASE("a process that is not dumpable cannot be read without privilege") {
  const ChildResult result = run_in_child([] {
    if (geteuid() == 0 && setuid(65534) != 0) _exit(1);
    prctl(PR_SET_DUMPABLE, 0);
    if (fork() == 0) {
      try {
        const RemoteProcess parent(getppid());
      } catch (const std::runtime_error& error) {
        std::fputs(error.what(), stderr);
      }
      _exit(0);
    }
    wait(nullptr);
  });
  CHECK(result.err_contains("no permission"));
}

TEST_CASE("stats refuses a library with another layout, or with no note") {
  std::string library = read_file(LIBRARY);
  {
    Running subject({kStatsSubject, "1"}, {kPreloaded});
    subject.output();
    const std::uint64_t layout = RemoteProcess(subject.pid()).anchor().head.layout;
    const std::string mark =
        GENERATE(true, false) ? std::string(reinterpret_cast<const char*>(&layout), sizeof layout)
                              : std::string("\1\0\0\0lfalloc", 11);
    library.at(library.find(mark)) ^= 2;
  }
  const TemporaryFolder folder;
  std::ofstream(folder / "other.so") << library;
  Running subject({kStatsSubject, "1"},
                  {"LD_PRELOAD=" + folder / "other.so" + GENERATE("", ":" LIBRARY)});
  subject.output();
  check_refused(tool({"stats", subject.id()}), "another version of lfalloc");
}

TEST_CASE("stats reports lists that loop or lead astray") {
  Running subject({kStatsSubject, "1"}, {kPreloaded, "LFALLOC_THREAD_CACHE=on"});
  subject.output();
  const RemoteProcess process(subject.pid());
  const std::uintptr_t record = word_in(process, remote_address(process.anchor().records));
  std::uintptr_t group = remote_address(process.anchor().zone_groups);
  while (word_in(process, group) == 0) group += sizeof group;
  const std::uintptr_t zone = word_in(process, group);

  for (const auto& [node, offset] :
       {std::pair(record, offsetof(lfalloc::cache::CacheRecord, next_of_all)),
        std::pair(zone, offsetof(lfalloc::pages::Zone, next_in_group))}) {
    const std::uintptr_t next = word_in(process, node + offset);
    for (const std::uintptr_t bad :
         {node, node + 4096, node + 1, std::uintptr_t{4096}, ~std::uintptr_t{4095}}) {
      REQUIRE(process.write(node + offset, &bad, sizeof bad));
      check_refused(tool({"stats", subject.id()}), "damaged");
    }
    REQUIRE(process.write(node + offset, &next, sizeof next));
  }
  check_same_json(subject);
  CHECK(!process.write(remote_address(process.anchor().head.own_malloc), &zone, 1));
}

TEST_CASE("--watch prints plain readings into a pipe until the process is gone") {
  const auto [order, ending] =
      GENERATE(std::pair('q', "has ended\n"), std::pair('x', "another program\n"));
  Running subject({kStatsSubject, "0"}, {kPreloaded});
  const std::string twice =
      subject.output().substr(subject.output().find("  live")) + "\nlfalloc: statistics";
  Running watch({TOOL, "stats", "--watch", "--interval", "0.01", subject.id()});
  CHECK(contains(watch.output(twice), twice));
  subject.send(order);
  CHECK(watch.output().ends_with(ending));
  CHECK(watch.wait() == 0);
}

TEST_CASE("--watch fits a terminal, and puts it back") {
  const char key = GENERATE('\3', 'q');
  const winsize window = key == 'q' ? winsize{3, 20, 0, 0} : winsize{24, 80, 0, 0};
  Running subject({kStatsSubject, "0"}, {kPreloaded});
  subject.output();
  Running watch({TOOL, "stats", "--watch", subject.id()}, {"TERM=xterm"}, &window);
  CHECK(contains(watch.output("slack"), "live      1.20 GiB"));
  CHECK(!watch.echoes());
  watch.send(key);
  const std::string screen = watch.output();
  CHECK(!contains(screen, "\x1b[" + std::to_string(window.ws_row + 1) + "H"));
  CHECK(contains(screen, "\x1b[?25h\x1b[?1049l"));
  CHECK(watch.echoes());
  CHECK(watch.wait() == (key == 'q' ? 0 : SIGINT));
}
