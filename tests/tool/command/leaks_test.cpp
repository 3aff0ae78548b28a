// `lfalloc leaks` on running services.
#include <list>

#include "tool/command/running.hpp"

using namespace lfalloc::testing;

TEST_CASE(
    "a leak beside a cache that turns over is found in C++ and in Python, and nothing else is") {
  const TemporaryFolder folder;
  const std::string script = SOURCE "/tests/tool/command/programs/cache_service.py";
  const std::string program = PROGRAMS "/cache_service";
  const std::vector<std::vector<std::string>> commands{
      {program, "random", "200", "20", "2"},
      {"/usr/bin/python3", script, "fifo", "200", "10", "2"},
      {program, "fifo", "200", "5", "0"},
      {"/usr/bin/python3", script, "random", "200", "10", "0"}};
  std::list<Running> services;
  std::list<Running> watches;
  for (const std::vector<std::string>& command : commands)
    services.emplace_back(command, std::vector<std::string>{kPreloaded, "PYTHONMALLOC=malloc"});
  for (Running& service : services) service.output();
  for (Running& service : services)
    watches.emplace_back(
        std::vector<std::string>{TOOL, "leaks", service.id(), "--duration=15", "-o", folder / "p"});
  std::vector<std::string> texts;
  std::vector<std::string> profiles;
  for (Running& watch : watches) {
    texts.push_back(watch.output());
    CHECK(watch.wait() == 0);
  }
  for (Running& service : services) profiles.push_back(folder / ("p." + service.id() + ".heap"));
  INFO(texts[0] << texts[1] << texts[2] << texts[3]);

  const std::string json = tool({"report", "--format=json", profiles[0]}).out;
  CHECK(contains(jq(json, ".growth.sites[0].function"), "remember_request"));
  CHECK(jq(json, ".growth.sites[0].history | length > 50 and .[-1] > .[30] and .[30] > .[0]") ==
        "true");
  CHECK(contains(texts[0], "iB an hour  (anonymous namespace)::remember_request"));
  // Only the leak has blocks of this size.
  CHECK(contains(texts[1].substr(0, texts[1].find(" from ", texts[1].find("Growing"))),
                 "(blocks of 7.06 KiB)"));
  CHECK((contains(texts[2], "Growing steadily: no site") &&
         contains(texts[3], "Growing steadily: no site")));

  const std::string page = tool({"report", "--format=html", profiles[0]}).out;
  CHECK((contains(page, "<polyline") &&
         contains(page, "an hour: (anonymous namespace)::remember_request")));
  CHECK(contains(tool({"report", "--format=html", profiles[2]}).out, "No site grows steadily"));
  CHECK(tool({"report", "--by=growth", SOURCE "/tests/tool/command/profiles/peak.heap"})
            .err_contains("lfalloc leaks"));
}
