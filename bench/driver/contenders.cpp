#include "contenders.hpp"

#include <set>
#include <stdexcept>

#include "runner/load_check.hpp"

namespace bench {
namespace {

namespace fs = std::filesystem;

std::string first_line(const runner::Command& command) {
  const std::string output = run_or_throw(command).output;
  return output.substr(0, output.find('\n'));
}

fs::path copy_of_lfalloc() {
  const fs::path folder = BUILD_FOLDER "/copy";
  fs::remove_all(folder);
  fs::create_directories(folder);
  const fs::path library = runner::lfalloc_contender().library;
  for (const char* name : {"liblfalloc.so", "liblfalloc_jemalloc.so"}) {
    fs::copy_file(library.parent_path() / name, folder / name);
  }
  return folder / "liblfalloc.so";
}

fs::path mimalloc_with_usual_names(const fs::path& libraries) {
  fs::path library = BUILD_FOLDER "/libmimalloc_names.so";
  const std::string source = BENCH_FOLDER "/mimalloc_names.c";
  run_or_throw(
      {.arguments = {"cc", "-O2", "-shared", "-fPIC", "-fno-plt", "-fno-builtin", source, "-o",
                     library, libraries / "libmimalloc.so", "-Wl,-rpath," + libraries.string()}});
  return library;
}

runner::Contender by_name(const std::string& name, const fs::path& conda) {
  const auto with_option = [&](const char* variable, const char* value) {
    return runner::Contender{name, runner::lfalloc_contender().library, {{variable, value}}};
  };
  if (name == kDirectMode) return with_option("LFALLOC_THREAD_CACHE", "off");
  if (name == "lfalloc-guarded") return with_option("LFALLOC_GUARD", "on");
  if (name == kCopy) return {name, copy_of_lfalloc()};
  if (name.starts_with('@')) {
    return {name, first_line({.arguments = {BENCH_FOLDER "/build_commit.sh", name.substr(1),
                                            BUILD_FOLDER "/commits"},
                              .timeout_seconds = 10 * kTimeoutSeconds})};
  }
  if (name == "mimalloc" && !conda.empty()) return {name, mimalloc_with_usual_names(conda / "lib")};
  if (name == "tcmalloc" && !conda.empty()) return {name, conda / "lib/libtcmalloc_minimal.so"};
  return runner::find_contender(name);
}

runner::Contender parse_contender(const std::string& text, const fs::path& conda) {
  // No library that can be preloaded has a colon in its path.
  if (const size_t colon = text.rfind(':'); colon != std::string::npos) {
    const size_t value = text.find('=', colon);
    if (value == std::string::npos) throw std::runtime_error(text + " lacks VARIABLE=VALUE");
    runner::Contender contender = parse_contender(text.substr(0, colon), conda);
    contender.environment[text.substr(colon + 1, value - colon - 1)] = text.substr(value + 1);
    return contender;
  }
  const size_t equals = text.find('=');
  if (equals == std::string::npos || equals > text.find('/')) return by_name(text, conda);
  runner::Contender contender = parse_contender(text.substr(equals + 1), conda);
  contender.name = text.substr(0, equals);
  return contender;
}

}  // namespace

std::vector<runner::Contender> find_contenders(const std::vector<std::string>& texts,
                                               const fs::path& conda) {
  std::vector<runner::Contender> contenders;
  std::set<std::string> names;
  for (const std::string& text : texts) {
    const std::string name = contenders.emplace_back(parse_contender(text, conda)).name;
    if (!names.insert(name).second) {
      throw std::runtime_error(name + " is given twice; name one of them, as in again=" + name);
    }
  }
  return contenders;
}

std::string title_of(const runner::Contender& contender) {
  if (is_commit(contender)) return contender.name.substr(1);
  if (!is_peer(contender)) return contender.name;
  const std::string version =
      first_line(runner::under(contender, {{BENCH_FOLDER "/version.py", contender.name}}));
  return version.empty() ? contender.name : contender.name + ' ' + version;
}

}  // namespace bench
