// Profiles have the right names, or none, wherever their programs are and whatever became of them.
#include "command/symbols/rust_names.hpp"
#include "tool/command/running.hpp"

using namespace lfalloc::testing;

namespace {

const std::string kHolderSource = SOURCE "/tests/tool/command/programs/holder.c";

// A folder with `right`, and `wrong`, which is the same program with another name in it.
struct Builds {
  explicit Builds(const std::string& id = "sha1") {
    const std::string compile =
        "cc -O1 -g -fno-builtin -Wl,--build-id=" + id + " '" + kHolderSource + "'";
    shell(compile + " -o right; " + compile + " -Dserve_request=wrong_request -o wrong; mkdir app");
  }

  void shell(const std::string& script) const {
    const ChildResult result = run_program({"sh", "-ec", "cd \"$0\"; " + script, folder.path()});
    INFO(script << '\n' << result);
    REQUIRE(result.succeeded());
  }

  // Leaves `kept`, which is a profile or a samples file.
  void leave_profile(bool is_samples) const {
    shell("cp right app/server");
    Running server({folder / "app/server", "4", "0", "0", "0"},
                   {kPreloaded, "LFALLOC_PROFILE=" + folder / "p", "LFALLOC_PROFILE_SIGNAL=USR2",
                    "LFALLOC_PROFILE_INTERVAL=4K"});
    server.output();
    kill(server.pid(), is_samples ? SIGKILL : SIGUSR2);
    server.wait();
    shell(is_samples ? "mv p.*.samples kept" : "mv p.*.heap kept");
  }

  TemporaryFolder folder;
};

void check_named(const std::string& text) {
  INFO(text);
  CHECK((contains(text, "serve_request  holder.c:") && !contains(text, "wrong_request")));
}

void check_nameless(const std::string& text, const std::string& reason) {
  INFO(text);
  CHECK((!contains(text, "_request") && contains(text, "server+0x") && contains(text, reason)));
}

}  // namespace

TEST_CASE(
    "a running program has its own names in a container and after a deployment, and keeps them") {
  const bool is_contained = GENERATE(true, false);
  const Builds builds(GENERATE("sha1", "none"));
  if (is_contained && !run_program({"unshare", "-Urm", "true"}).succeeded()) {
    WARN("no user namespaces");
    return;
  }
  builds.shell(is_contained ? "cp wrong app/server" : "cp right app/server");
  const std::string start =
      "cd \"$0\"; " +
      std::string(is_contained ? "mount -t tmpfs none app; cp right app/server; " : "") +
      kPreloaded + " exec app/server 0 0 0 0 busy";
  std::vector<std::string> words{"sh", "-ec", start, builds.folder.path()};
  if (is_contained) words.insert(words.begin(), {"unshare", "-Urm"});
  Running server(words);
  server.output();
  builds.shell("cp wrong app/next; mv app/next app/server");
  check_named(tool({"profile", "--pid", server.id(), "--duration=1", "--interval=4K", "-o",
                    builds.folder / "p"})
                  .err);
  kill(server.pid(), SIGKILL);
  server.wait();
  if (!is_contained) builds.shell("strip -o app/server right");
  check_named(tool({"report", builds.folder / ("p." + server.id() + ".heap")}).out);
}

TEST_CASE("a saved profile takes names only from the build that ran") {
  const Builds builds;
  builds.leave_profile(GENERATE(true, false));
  const std::string kept = builds.folder / "kept";
  builds.shell("cp right app/next; mv app/next app/server");
  check_named(tool({"report", kept}).out);
  CHECK_FALSE(contains(tool({"report", kept}).out, "Note:"));
  check_named(run_program({"bash", "-c", "\"$0\" report <(cat \"$1\")", TOOL, kept}).out);
  builds.shell("cp wrong app/server; touch -d 2001-01-01 app/server");
  check_nameless(tool({"report", kept}).out, "is another build");
  builds.shell("mkdir -p \"image$(pwd -P)/app\"; cp right \"image$(pwd -P)/app/server\"");
  check_named(tool({"report", "--root", builds.folder / "image", kept}).out);
}

TEST_CASE("a program with gaps between its segments has a build ID too") {
  const Builds builds("sha1 -Wl,-z,max-page-size=0x200000");
  builds.leave_profile(false);
  builds.shell("cp right app/next; mv app/next app/server");
  check_named(tool({"report", builds.folder / "kept"}).out);
}

TEST_CASE("names survive a second mapping of the file, but not another build at its place") {
  const Builds builds;
  builds.leave_profile(false);
  builds.shell(
      R"(sed -E 's/^[0-9a-f]+-[0-9a-f]+( r-xp .*server)$/&\n7ffffffe0000-7ffffffe1000\1/' kept >twice
      start=$(sed -nE 's/^([0-9a-f]+)-.* r-xp .*server$/\1/p' kept)
      sed "s/^process: .*/&\nbuild: 0x1000 $(printf %#x $((0x$start + 16))) 0x1000 abcd/" kept >replaced)");
  check_named(tool({"report", builds.folder / "twice"}).out);
  check_nameless(tool({"report", builds.folder / "replaced"}).out, "took the place");
}

TEST_CASE("a program without a build ID gives names only while it is the same file") {
  const Builds builds("none");
  builds.leave_profile(false);
  check_named(tool({"report", builds.folder / "kept"}).out);
  builds.shell("cp wrong app/next; mv app/next app/server");
  check_nameless(tool({"report", builds.folder / "kept"}).out, "has no build ID");
}

TEST_CASE("debuginfod is asked only if the user has named a server, and is not taken at its word") {
  const Builds builds("0x0123456789abcdef");
  builds.leave_profile(false);
  builds.shell(
      "rm app/server; mkdir -p served/buildid/0123456789abcdef;"
      "objcopy --only-keep-debug right served/buildid/0123456789abcdef/debuginfo");
  Running server({"/usr/bin/python3", "-c", R"(
import http.server, os, sys
os.chdir(sys.argv[1])
http.server.SimpleHTTPRequestHandler.log_message = lambda *_: None
server = http.server.HTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler)
print(f"http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever())",
                  builds.folder / "served"});
  std::string address = server.output("\n");
  address.pop_back();
  const auto report = [&](const std::string& servers, const std::string& cache) {
    return tool({"report", builds.folder / "kept"},
                {"DEBUGINFOD_URLS=" + servers, "DEBUGINFOD_CACHE_PATH=" + builds.folder / cache,
                 "no_proxy=127.0.0.1"})
        .out;
  };
  check_nameless(report("", "first"), "is missing");
  CHECK_FALSE(std::filesystem::exists(builds.folder / "first"));
  check_named(report(address, "first"));
  builds.shell("cc -g -fno-builtin -Dserve_request=wrong_request '" + kHolderSource +
               "' -o served/buildid/*/debuginfo");
  check_nameless(report(address, "second"), "is missing");
}

TEST_CASE("Rust's newer names are demangled, and a damaged one is left as it is") {
  using lfalloc::command::demangle_rust_v0;
  CHECK(demangle_rust_v0("_RNvNtCs1234_7mycrate3foo3bar") == "mycrate::foo::bar");
  CHECK(demangle_rust_v0("_RNvNtCs1234_7mycrate3foo3bar.llvm.123") == "mycrate::foo::bar");
  CHECK(demangle_rust_v0("_RNvNt") == "_RNvNt");
}

TEST_CASE("a profile of countless different addresses is added up in full, in bounded memory") {
  const TemporaryFolder folder;
  std::ofstream profile(folder / "wide");
  profile << "heap profile: 1: 1 [1: 1] @ heap_v2/1\n" << std::hex;
  for (std::uint64_t stack = 0; stack < 12'000; ++stack) {
    profile << "1: 1048576 [1: 1048576] @";
    for (std::uint64_t frame = 0; frame < 64; ++frame)
      profile << " 0x" << 0x7f0000000000 + (stack * 64 + frame) * 16;
    profile << '\n';
  }
  profile << "MAPPED_LIBRARIES:\nLFALLOC_PROFILE: 2\nend of profile" << std::endl;
  const ChildResult result = run_program(
      {"prlimit", "--data=100000000", TOOL, "report", "--format=json", folder / "wide"});
  INFO(result.err);
  CHECK(jq(result.out, ".live.bytes / 1048576") == "12000");
  CHECK(result.err_contains("too many different addresses"));
}
