#include "runner/contender.hpp"

#include <gnu/lib-names.h>

#include <cstddef>
#include <filesystem>
#include <optional>
#include <stdexcept>
#include <string>
#include <system_error>
#include <vector>

#include "runner/installation.hpp"
#include "runner/process.hpp"

namespace lfalloc::runner {
namespace {

struct Peer {
  const char* name;
  std::vector<std::string> sonames;  // best first
};

std::vector<Peer> known_peers() {
  return {{"jemalloc", {"libjemalloc.so.2", "libjemalloc.so"}},
          {"mimalloc", {"libmimalloc.so.3", "libmimalloc.so.2", "libmimalloc.so"}},
          {"tcmalloc", {"libtcmalloc_minimal.so.4", "libtcmalloc.so.4", "libtcmalloc.so"}}};
}

// The loader is asked, so that its whole search path counts.
std::optional<std::filesystem::path> resolve_soname(const std::string& soname) {
  const std::string listing = trace_loader({measure_program()}, {{"LD_PRELOAD", soname}});
  const std::string label = '\t' + soname + " => ";
  const size_t line = listing.find(label);
  if (line == std::string::npos) return std::nullopt;
  const size_t start = line + label.size();
  return std::filesystem::absolute(listing.substr(start, listing.find(" (0x", start) - start));
}

std::optional<Contender> locate(const Peer& peer) {
  for (const std::string& soname : peer.sonames) {
    if (auto library = resolve_soname(soname)) return Contender{peer.name, *library};
  }
  return std::nullopt;
}

// A file by that path comes first, then one of ours by that name, and then the loader's choice.
std::optional<std::filesystem::path> locate_library(const std::string& name) {
  std::error_code error;
  if (std::filesystem::is_regular_file(name, error)) return std::filesystem::absolute(name);
  if (name.find_first_of("/ :") != std::string::npos) return std::nullopt;
  for (const std::string& file : {name, name + ".so", "lib" + name + ".so"}) {
    if (file.find(".so") == std::string::npos) continue;
    if (auto library = own_library(file)) return library;
    if (auto library = resolve_soname(file)) return library;
  }
  return std::nullopt;
}

}  // namespace

Contender lfalloc_contender() { return {"lfalloc", lfalloc_library()}; }

Contender glibc_contender() {
  const auto library = resolve_soname(LIBC_SO);
  if (!library) throw std::runtime_error("the dynamic loader does not find " LIBC_SO);
  return {.name = "glibc", .library = *library, .preload = false};
}

std::vector<Contender> installed_peers() {
  std::vector<Contender> found;
  for (const Peer& peer : known_peers()) {
    if (auto contender = locate(peer)) found.push_back(*contender);
  }
  return found;
}

std::filesystem::path find_library(const std::string& name_or_path) {
  if (const auto library = locate_library(name_or_path)) return *library;
  if (name_or_path == "lfalloc-hardened") return hardened_library();
  if (name_or_path == "glibc") return glibc_contender().library;
  for (const Peer& peer : known_peers()) {
    if (name_or_path == peer.name) return find_contender(name_or_path).library;
  }
  throw std::runtime_error("'" + name_or_path +
                           "' is neither a file nor the name of an installed library");
}

Contender find_contender(const std::string& name_or_path) {
  if (name_or_path == "lfalloc") return lfalloc_contender();
  if (name_or_path == "lfalloc-hardened") return {name_or_path, hardened_library()};
  if (name_or_path == "glibc") return glibc_contender();
  for (const Peer& peer : known_peers()) {
    if (name_or_path != peer.name) continue;
    if (auto contender = locate(peer)) return *contender;
    throw std::runtime_error(name_or_path + " is not installed: the dynamic loader finds no " +
                             peer.sonames.front());
  }
  const auto library = locate_library(name_or_path);
  if (!library) {
    throw std::runtime_error("'" + name_or_path +
                             "' is neither a library file nor one of lfalloc, lfalloc-hardened, "
                             "glibc, jemalloc, mimalloc and tcmalloc");
  }
  return {name_or_path, *library};
}

}  // namespace lfalloc::runner
