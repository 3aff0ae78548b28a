#include "command/remote/process_image.hpp"

#include <algorithm>
#include <array>
#include <cinttypes>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <stdexcept>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "command/remote/loaded_copies.hpp"
#include "command/support/plain_text.hpp"

namespace lfalloc::command {

std::vector<Area> parse_areas(const std::string& maps) {
  std::vector<Area> areas;
  for (std::size_t at = 0; at < maps.size();) {
    const std::string line = maps.substr(at, maps.find('\n', at) - at);
    at += line.size() + 1;
    Area area;
    std::array<char, 4> access{};
    int file = 0;
    std::sscanf(line.c_str(), "%" SCNxPTR "-%" SCNxPTR " %4c %" SCNx64 " %*s %*s %n", &area.start,
                &area.end, access.data(), &area.offset, &file);
    if (file == 0) continue;
    area.is_readable = access[0] == 'r';
    area.is_writable = access[1] == 'w';
    area.is_private = access[3] == 'p';
    area.file = line.c_str() + file;
    areas.push_back(std::move(area));
  }
  return areas;
}

std::string ProcessImage::title() const {
  return "process " + std::to_string(pid_) + " (" + for_terminal(name_) + ")";
}

void ProcessImage::choose_copy(const std::string& program) {
  const LoadedCopies loaded(*this);
  const std::vector<Copy>& copies = loaded.copies();
  const bool has_unmarked = copies.empty() && loaded.has_unmarked(program);
  require_whole();
  const std::string too_old = title() +
                              " runs on another version of lfalloc, which is too old to " +
                              "be read from outside; restart it on this one";
  if (has_unmarked) throw std::runtime_error(too_old);
  if (copies.empty()) {
    throw NotOnLfalloc(title() + " does not run on lfalloc, but on another allocator; " +
                       "start it with `lfalloc run`");
  }

  // The address of malloc may be that of a stub or a wrapper, and then use has to decide.
  const auto rank = [](const Copy& copy) {
    const bool may_be_used = copy.peak_units != 0 || !copy.is_readable;
    return std::tuple(copy.is_malloc(), may_be_used && copy.has_malloc(), copy.peak_units,
                      may_be_used, copy.has_malloc());
  };
  const Copy& chosen = *std::ranges::max_element(copies, {}, rank);
  const inspect::AnchorHead& head = chosen.anchor.head;
  if (!chosen.is_readable) {
    const std::string version(head.version.data(),
                              strnlen(head.version.data(), head.version.size()));
    throw std::runtime_error(title() + " runs on another version of lfalloc (" +
                             (version == LFALLOC_VERSION
                                  ? "a different build of " + version
                                  : for_terminal(version) + ", not " LFALLOC_VERSION) +
                             "); use the lfalloc command that came with it");
  }
  anchor_ = chosen.anchor;

  const std::uintptr_t process_malloc = remote_address(head.process_malloc);
  if (!chosen.is_malloc() && !(chosen.has_malloc() && loaded.may_be_stub(process_malloc))) {
    if (loaded.is_unmarked_at(process_malloc)) throw std::runtime_error(too_old);
    const std::string where = "its malloc is in " + for_terminal(loaded.file_at(process_malloc));
    if (chosen.peak_units == 0) {
      throw NotOnLfalloc(title() + " has loaded lfalloc, but runs on another allocator: " + where);
    }
    remarks_.push_back(where + ", so this shows only the calls that reach lfalloc");
  }
  for (const Copy& other : copies) {
    if (&other == &chosen) continue;
    remarks_.push_back("this shows the lfalloc in " + for_terminal(chosen.file) +
                       "; there is another copy in " + for_terminal(other.file));
  }
}

}  // namespace lfalloc::command
