#include "options/container.hpp"

#include <fcntl.h>
#include <sys/syscall.h>

#include <string_view>

#include "libc/calls.hpp"

namespace lfalloc {
namespace {

constexpr std::string_view kMissing = "is missing or cannot be read";
constexpr std::string_view kMalformed = "is malformed";

// Calls `visit(line)` until it returns true. A line that is too long is passed over. False if the
// file cannot be read. `path` is followed by a null.
template <class Visit>
bool read_lines(std::string_view path, Visit visit) {
  const long file = libc::system_call(SYS_openat, AT_FDCWD, path.data(),
                                      O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
  if (file < 0) return false;
  constexpr std::size_t kMostReads = 256;
  std::array<char, 512> buffer;
  std::size_t held = 0;
  bool is_skipping = false;
  bool is_readable = true;
  for (std::size_t reads = 0; reads < kMostReads; ++reads) {
    const long count = libc::system_call(SYS_read, file, &buffer[held], buffer.size() - held);
    is_readable = count >= 0;
    if (count <= 0) buffer[held] = '\n';
    std::string_view text(buffer.data(), held + (count <= 0 ? 1 : static_cast<std::size_t>(count)));
    bool is_done = false;
    for (std::size_t end = 0; !is_done && (end = text.find('\n')) != text.npos;) {
      is_done = !std::exchange(is_skipping, false) && end != 0 &&
                visit(std::string_view(text.data(), end));
      text.remove_prefix(end + 1);
    }
    if (is_done || count <= 0) break;
    is_skipping |= text.size() == buffer.size();
    held = text.size() % buffer.size();
    __builtin_memmove(buffer.data(), text.data(), held);
  }
  libc::system_call(SYS_close, file);
  return is_readable;
}

// The whole part of a number, which may be "max".
std::optional<std::size_t> leading_number(std::string_view text, bool is_alone) {
  while (text.starts_with(' ')) text.remove_prefix(1);
  if (text == "max") return SIZE_MAX;
  std::size_t number = 0;
  std::size_t digits = 0;
  for (; digits < text.size() && text[digits] >= '0' && text[digits] <= '9'; ++digits) {
    if (__builtin_mul_overflow(number, 10, &number) ||
        __builtin_add_overflow(number, text[digits] - '0', &number)) {
      return std::nullopt;
    }
  }
  return digits != 0 && (!is_alone || digits == text.size()) ? std::optional(number) : std::nullopt;
}

// Takes the text up to `mark`, and the mark, off the front.
std::string_view take_field(std::string_view& text, char mark) {
  const std::string_view field(text.data(), std::min(text.find(mark), text.size()));
  text.remove_prefix(std::min(field.size() + 1, text.size()));
  return field;
}

}  // namespace

Container::Path& Container::Path::operator<<(std::string_view text) {
  const std::size_t count = std::min(text.size(), text_.size() - 1 - length_);
  std::copy_n(text.begin(), count, &text_[length_]);
  cut(length_ + count);
  return *this;
}

Container::Container(Reading reading, const ContainerFiles& files) {
  read_cgroups(reading, files);
  if (reading == Reading::kAll) return;
  Path machine;
  const std::size_t kibibytes = number_in(machine, files.machine, "MemTotal:").value_or(0);
  if (kibibytes == 0) complain(files.machine, kMissing);
  if (kibibytes != 0) limit_ = std::min(limit_ / kKiB, kibibytes) * kKiB;
}

// A container that shares the host's names has only its own part of the tree, mounted at the top.
// So folders that are missing on the way up are no fault.
void Container::read_cgroups(Reading reading, const ContainerFiles& files) {
  Path folder;
  std::size_t top = 0;
  bool is_version_1 = false;
  bool is_outside = false;
  // "NUMBER:CONTROLLER,...:PATH". Version 2 lists no controller, and has those that 1 does not.
  const bool is_there = read_lines(files.membership, [&](std::string_view line) {
    take_field(line, ':');
    std::string_view controllers = take_field(line, ':');
    const bool is_version_2 = controllers.empty();
    if (!line.starts_with('/')) return false;
    while (!controllers.empty()) is_version_1 |= take_field(controllers, ',') == "memory";
    if (!is_version_1 && !is_version_2) return false;
    folder.cut(0);
    top = (folder << files.tree << (is_version_1 ? "/memory" : "")).text().size();
    is_outside = line.starts_with("/..");
    folder << (line.size() > 1 && !is_outside ? line : "");
    return is_version_1;
  });
  if (top == 0) return complain(files.membership, is_there ? "names no memory cgroup" : kMissing);
  if (is_outside) complain(files.membership, "names a cgroup outside this namespace");
  Path own = folder;
  bool has_limit_file = read_cgroup(reading, folder, is_version_1, true);
  while (folder.text().size() > top) {
    folder.cut(folder.text().rfind('/'));
    has_limit_file |= read_cgroup(reading, folder, is_version_1, !has_limit_file);
  }
  // The machine's own top cgroup has no limit in version 2.
  if (has_limit_file || (own.text().size() == top && !is_version_1 &&
                         read_lines((folder << "/cgroup.controllers").text(),
                                    [](std::string_view) { return true; }))) {
    return;
  }
  complain((own << (is_version_1 ? "/memory.limit_in_bytes" : "/memory.max")).text(), kMissing);
}

// False if it has no limit that can be read. Pressure in an ancestor without a limit is a
// neighbour's.
bool Container::read_cgroup(Reading reading, Path& folder, bool is_version_1, bool is_own) {
  const auto limit = number_in(folder, is_version_1 ? "/memory.limit_in_bytes" : "/memory.max");
  if (!limit) return false;
  limit_ = std::min(limit_, *limit);
  // A version 1 container may not see the folders of its ancestors.
  if (is_version_1 && is_own) {
    limit_ = std::min(
        limit_, number_in(folder, "/memory.stat", "hierarchical_memory_limit ").value_or(SIZE_MAX));
  }
  if (reading == Reading::kLimit) return true;
  // The kernel slows a cgroup down from memory.high on. Version 1 has a huge number for no limit.
  const std::size_t most =
      std::min(is_own ? limit_ : *limit, number_in(folder, "/memory.high").value_or(SIZE_MAX));
  const std::string_view usage = is_version_1 ? "/memory.usage_in_bytes" : "/memory.current";
  if (most <= PTRDIFF_MAX / 2) {
    const auto used = number_in(folder, usage);
    if (!used) complain((Path(folder) << usage).text(), kMissing);
    const std::size_t above = excess(used.value_or(0), most / 10 * 9);
    const std::string_view key = is_version_1 ? "total_inactive_file " : "inactive_file ";
    is_short_ |= above != 0 && above > number_in(folder, "/memory.stat", key).value_or(0);
  }
  if (is_own || most <= PTRDIFF_MAX / 2)
    is_short_ |= number_in(folder, "/memory.pressure", "some avg10=").value_or(0) != 0;
  return true;
}

// On the first line that starts with `key`. Only a file that is there can earn a complaint.
std::optional<std::size_t> Container::number_in(Path& folder, std::string_view name,
                                                std::string_view key) {
  const std::size_t length = folder.text().size();
  std::optional<std::size_t> number;
  const bool is_there = read_lines((folder << name).text(), [&](std::string_view line) {
    if (!line.starts_with(key)) return false;
    line.remove_prefix(key.size());
    number = leading_number(line, key.empty());
    return true;
  });
  if (is_there && !number) complain(folder.text(), kMalformed);
  folder.cut(length);
  return number;
}

void Container::complain(std::string_view file, std::string_view complaint) {
  if (!complaint_.empty()) return;
  bad_file_ << file;
  complaint_ = complaint;
}

}  // namespace lfalloc
