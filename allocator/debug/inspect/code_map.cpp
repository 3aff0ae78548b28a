#include "debug/inspect/code_map.hpp"

#include <sys/syscall.h>

#include <climits>
#include <span>
#include <string_view>

#include "core/pages/mapping.hpp"
#include "debug/inspect/kernel.hpp"
#include "debug/inspect/loaded_objects.hpp"
#include "debug/inspect/profile_text.hpp"

namespace lfalloc::inspect {
namespace {

// Takes a number and the character after it off the front.
std::uintptr_t take_hexadecimal(std::string_view& text) {
  std::uintptr_t value = 0;
  while (!text.empty()) {
    const char letter = text.front();
    text.remove_prefix(1);
    if (letter < '0') break;
    value = value * 16 + static_cast<unsigned>(letter <= '9' ? letter - '0' : letter - 'a' + 10);
  }
  return value;
}

void append_line(std::string_view line, SamplesHeader& header) {
  const std::size_t offset = header.map_bytes.fetch_add(line.size(), kRelaxed);
  if (offset < excess(header.map.size(), line.size()) &&
      can_write_to_file(&header.map[offset], line.size())) {
    std::ranges::copy(line, &header.map[offset]);
  }
}

}  // namespace

bool CodeMap::has(std::uintptr_t address) const {
  const std::size_t count = std::min(count_.load(kRelaxed), ranges_.size());
  return std::any_of(ranges_.begin(), ranges_.begin() + count, [address](const Range& range) {
    return address < range.end.load(kAcquire) && address >= range.start.load(kRelaxed);
  });
}

// "START-END r-xp OFFSET DEVICE INODE PATH\n"
void CodeMap::add_line(std::string_view line, SamplesHeader& header) {
  std::string_view rest = line;
  const std::uintptr_t start = take_hexadecimal(rest);
  const std::uintptr_t end = take_hexadecimal(rest);
  if (rest.size() < 3 || rest[2] != 'x' || rest.find_first_of("/[") == rest.npos || has(start))
    return;
  append_line(line, header);
  const std::size_t index = count_.fetch_add(1, kRelaxed);
  if (index >= ranges_.size()) return;
  ranges_[index].start.store(start, kRelaxed);
  ranges_[index].end.store(end, kRelease);
}

// The zero makes a reader that does not know such lines pass them over.
[[gnu::noinline]] void CodeMap::add_builds(std::span<const Build> builds, SamplesHeader& header) {
  for (std::size_t number = 0; number < builds.size(); ++number) {
    if (has_build_[number].load(kRelaxed) || builds[number].address.load(kAcquire) == 0) continue;
    std::array<char, 176> text;
    Writer line(text);
    describe_build(line, builds[number]);
    append_line((line << std::string_view("\0\n", 2)).text(), header);
    has_build_[number].store(true, kRelaxed);
  }
}

[[gnu::noinline]] void CodeMap::cover(std::span<const std::uintptr_t> stack,
                                      SamplesHeader& header) {
  const auto is_missing = [this](std::uintptr_t address) {
    return !has(address - 1) && object_at(address - 1).found;
  };
  // The first line of all names the program.
  const std::size_t count = count_.load(kRelaxed);
  if (count != 0 && (count >= ranges_.size() || std::ranges::none_of(stack, is_missing))) return;
  // Too large for the stack of a signal handler, and longer than any line.
  constexpr std::size_t kBufferBytes = 16 * PATH_MAX;
  std::byte* memory = pages::map_bookkeeping(kBufferBytes);
  if (memory == nullptr) return;
  char* buffer = reinterpret_cast<char*>(memory);
  const long file = open_memory_map();
  std::size_t held = 0;
  for (long got = 0;
       file >= 0 && (got = system_call(SYS_read, file, buffer + held, kBufferBytes - held)) > 0;) {
    std::string_view text(buffer, held + static_cast<std::size_t>(got));
    for (std::size_t end = 0; (end = text.find('\n')) != text.npos; text.remove_prefix(end + 1)) {
      add_line({text.data(), end + 1}, header);
    }
    held = text.size();
    __builtin_memmove(buffer, text.data(), held);
  }
  if (file >= 0) system_call(SYS_close, file);
  pages::unmap_bookkeeping(memory, kBufferBytes);
}

}  // namespace lfalloc::inspect
