// A profile is a header, a line for each site, the memory map, and a trailer that older ones lack.
#include "command/profile/heap_profile.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/types.h>
#include <unistd.h>

#include <array>
#include <cctype>
#include <cerrno>
#include <charconv>
#include <cinttypes>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <ios>
#include <istream>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <streambuf>
#include <string>
#include <string_view>
#include <system_error>
#include <unordered_map>
#include <utility>
#include <vector>

#include "command/remote/samples.hpp"
#include "command/support/plain_text.hpp"

namespace lfalloc::command {
namespace {

// The library writes at most 131,072 sites of 64 frames, and as many peak lines: under 300 MiB.
constexpr std::uintmax_t kMostProfileMiB = 512;
constexpr size_t kMostProfileLines = 2'000'000;
constexpr size_t kMostStackLines = 500'000;
constexpr size_t kMostStackFrames = 256;
constexpr size_t kMostCodeMappings = 65'536;
constexpr size_t kMostNotes = 100;
// In different stacks, together.
constexpr size_t kMostFramesInAll = 12'000'000;
constexpr size_t kMostBuildLines = 4096;
constexpr size_t kMostGrowthLines = 20'000;
constexpr size_t kMostHistoryPoints = 256;

[[noreturn]] void refuse_profile(const std::filesystem::path& name, const std::string& reason) {
  throw std::runtime_error(for_terminal(name.string() + ": " + reason));
}

std::string too_many(std::uintmax_t most, const char* things) {
  return fmt::format("too large for a heap profile: more than {} {}", most, things);
}

// Takes words and numbers off the front of a line, with any blanks before them.
class LineScanner {
 public:
  explicit LineScanner(const char* line) : next_(line) {}

  const char* rest() {
    while (*next_ == ' ' || *next_ == '\t') ++next_;
    return next_;
  }
  bool at_end() { return *rest() == '\0'; }

  bool take(const char* word) {
    const size_t length = std::strlen(word);
    if (std::strncmp(rest(), word, length) != 0) return false;
    next_ += length;
    return true;
  }
  bool take(std::uint64_t& number, int base = 10) {
    if (std::isdigit(static_cast<unsigned char>(*rest())) == 0) return false;
    char* end = nullptr;
    errno = 0;
    number = std::strtoull(next_, &end, base);
    next_ = end;
    return errno == 0;
  }

 private:
  const char* next_;
};

struct Sampled {
  std::uint64_t blocks = 0;
  std::uint64_t bytes = 0;

  bool take_from(LineScanner& line) {
    return line.take(blocks) && line.take(":") && line.take(bytes);
  }

  // A block of s bytes is sampled with probability 1 - exp(-s / interval).
  [[nodiscard]] double scaled_up(double interval) const {
    if (blocks == 0 || bytes == 0) return 0;
    const auto sum = static_cast<double>(bytes);
    return sum / -std::expm1(-sum / static_cast<double>(blocks) / interval);
  }
};

bool take_live_and_all(LineScanner& line, Sampled& live, Sampled& all) {
  return live.take_from(line) && line.take("[") && all.take_from(line) && line.take("]");
}

class ProfileParser {
 public:
  ProfileParser(std::istream& text, const std::filesystem::path& name) : text_(text) {
    profile_.path = name;
  }

  HeapProfile parse() && {
    read_header();
    read_sites();
    read_memory_map();
    if (profile_.has_peak) {
      read_trailer();
    } else {
      check_without_trailer();
    }
    return std::move(profile_);
  }

 private:
  [[noreturn]] void refuse(const std::string& reason) const {
    refuse_profile(profile_.path, reason);
  }
  [[noreturn]] void refuse_line(const char* expected) const {
    if (text_.eof()) refuse(fmt::format("truncated: it ends within line {}", lines_));
    refuse(fmt::format("damaged: line {} is not {}", lines_, expected));
  }

  // Skips empty lines, and drops the blanks at the end, among them the CR of a CRLF.
  bool next_line() {
    do {
      text_.getline(buffer_.data(), static_cast<std::streamsize>(buffer_.size()));
      if (text_.bad()) refuse("cannot be read to its end");
      const auto count = static_cast<size_t>(text_.gcount());
      if (count == 0) return false;
      if (++lines_ > kMostProfileLines) refuse(too_many(kMostProfileLines, "lines"));
      if ((bytes_ += count) > kMostProfileMiB << 20) refuse(too_many(kMostProfileMiB, "MiB"));
      line_ = {buffer_.data(), text_.good() ? count - 1 : count};
      if (text_.fail() || line_.find('\0') != std::string_view::npos) {
        if (profile_.interval == 0) refuse("not an lfalloc heap profile, which is plain text");
        refuse(fmt::format("damaged: line {} is {}", lines_, text_.fail() ? "too long" : "binary"));
      }
      line_ = line_.substr(0, line_.find_last_not_of(" \t\r") + 1);
      buffer_[line_.size()] = '\0';
    } while (line_.empty());
    return true;
  }

  void read_header() {
    if (!next_line()) refuse("empty, so not a heap profile");
    LineScanner line(line_.data());
    line.take("\xef\xbb\xbf");  // an editor's byte order mark
    Sampled live;
    std::uint64_t interval = 0;
    const bool begins_well = line.take("heap profile:");
    if (!begins_well || !take_live_and_all(line, live, declared_) || !line.take("@") ||
        !line.take("heap_v2/") || !line.take(interval) || interval == 0 || !line.at_end()) {
      if (begins_well && line_.find('\r') != std::string_view::npos) {
        refuse("damaged: its lines end in CR alone, not in LF or CRLF");
      }
      if (begins_well && text_.eof()) refuse_line("a header");
      refuse("not an lfalloc heap profile, which begins \"heap profile: ... @ heap_v2/N\"");
    }
    profile_.interval = static_cast<double>(interval);
  }

  void read_sites() {
    while (next_line()) {
      if (line_ == "MAPPED_LIBRARIES:") return;
      LineScanner line(line_.data());
      Sampled live;
      Sampled all;
      if (!take_live_and_all(line, live, all)) refuse_line("a stack");
      HeapProfile::Stack& stack = take_stack(line);
      stack.live_bytes += live.scaled_up(profile_.interval);
      stack.allocated_bytes += all.scaled_up(profile_.interval);
      sampled_bytes_ += static_cast<double>(all.bytes);
    }
    refuse("truncated: it ends before its memory map");
  }

  static std::string_view as_text(const std::uint64_t* addresses, size_t count) {
    return {reinterpret_cast<const char*>(addresses), count * sizeof *addresses};
  }

  HeapProfile::Stack& take_stack(LineScanner& line) {
    if (++stack_lines_ > kMostStackLines) refuse(too_many(kMostStackLines, "stacks"));
    if (!line.take("@")) refuse_line("a stack");
    std::array<std::uint64_t, kMostStackFrames> frames;
    std::uint64_t* const first = frames.data();
    size_t depth = 0;
    for (; !line.at_end(); ++depth) {
      if (depth == kMostStackFrames) {
        refuse(fmt::format("too deep: line {} has more than {} frames", lines_, depth));
      }
      if (!line.take(first[depth], 16)) refuse_line("a stack");
    }
    // For jeprof's sake the file has the first address already stepped back into the call.
    if (depth > 0) ++*first;
    const auto known = stack_numbers_.find(as_text(first, depth));
    if (known != stack_numbers_.end()) return profile_.stacks[known->second];
    if ((frames_ += depth) > kMostFramesInAll) refuse(too_many(kMostFramesInAll, "frames"));
    std::vector<std::uint64_t> addresses(first, first + depth);
    stack_numbers_.emplace(as_text(addresses.data(), depth), profile_.stacks.size());
    return profile_.stacks.emplace_back(
        HeapProfile::Stack{.return_addresses = std::move(addresses)});
  }

  void read_memory_map() {
    while (next_line()) {
      if (LineScanner line(line_.data()); line.take("LFALLOC_PROFILE:")) {
        std::uint64_t version = 0;
        if (!line.take(version) || !line.at_end()) refuse_line("a version");
        if (version != 2) refuse(fmt::format("of version {}, and this lfalloc reads 2", version));
        profile_.has_peak = true;
        return;
      }
      std::uint64_t inode = 0;
      // A whole map ends with one of the kernel's own areas, such as [vdso].
      if (std::sscanf(line_.data(), "%*x-%*x %*s %*x %*x:%*x %" SCNu64, &inode) != 1 ||
          (text_.eof() && !line_.ends_with(']'))) {
        refuse_line("part of a memory map");
      }
      has_map_ = true;
      has_main_stack_ |= line_.ends_with(" [stack]");
      if (auto mapping = parse_code_mapping(std::string(line_))) {
        if (profile_.code.size() == kMostCodeMappings) {
          refuse(too_many(kMostCodeMappings, "mappings of code"));
        }
        profile_.inodes[mapping->file] = inode;
        profile_.code.push_back(std::move(*mapping));
      }
    }
  }

  void read_trailer() {
    while (next_line()) {
      if (line_ == "end of profile") {
        if (next_line()) refuse(fmt::format("damaged: line {} follows its end", lines_));
        return;
      }
      LineScanner line(line_.data());
      if (line.take("peak:")) {
        Sampled peak;
        if (!peak.take_from(line)) refuse_line("a stack");
        take_stack(line).peak_bytes += peak.scaled_up(profile_.interval);
      } else if (line.take("process:")) {
        if (!line.take(profile_.process) || !line.at_end()) refuse_line("a process ID");
      } else if (line.take("build:")) {
        read_build(line);
      } else if (line.take("name:")) {
        read_name(line);
      } else if (line.take("watched:")) {
        profile_.watched_seconds = take_amount(line) / 1000;
        profile_.heap_history = take_history(line);
      } else if (line.take("growing:")) {
        read_growth(line);
      } else if (line.take("note:")) {
        if (profile_.notes.size() == kMostNotes) refuse(too_many(kMostNotes, "notes"));
        profile_.notes.emplace_back(line.rest());
      } else if (line_.find(':') == std::string_view::npos) {
        refuse_line("of the form \"key: value\"");
      }
    }
    refuse("truncated: it lacks the line \"end of profile\"");
  }

  void read_build(LineScanner& line) {
    HeapProfile::Build build;
    if (!line.take(build.start, 16) || !line.take(build.end, 16) || !line.take(build.bias, 16) ||
        line.at_end())
      refuse_line("a build");
    for (std::string_view id = line.take("none") ? "" : line.rest(); !id.empty();
         id.remove_prefix(2)) {
      unsigned byte = 0;
      if (id.size() % 2 != 0 || id.size() > 128 ||
          std::from_chars(id.data(), id.data() + 2, byte, 16).ptr != id.data() + 2)
        refuse_line("a build");
      build.id += static_cast<char>(byte);
    }
    if (profile_.builds.size() == kMostBuildLines) refuse(too_many(kMostBuildLines, "builds"));
    profile_.builds.push_back(std::move(build));
  }

  void read_name(LineScanner& line) {
    std::uint64_t address = 0;
    if (!line.take(address, 16)) refuse_line("a name");
    if ((name_bytes_ += line_.size()) <= kMostSavedNameBytes)
      profile_.saved_names[address] = line.rest();
  }

  void read_growth(LineScanner& line) {
    if (profile_.growth.size() == kMostGrowthLines)
      refuse(too_many(kMostGrowthLines, "growing stacks"));
    HeapProfile::Growth& growth = profile_.growth.emplace_back();
    growth.bytes_an_hour = (line.take("-") ? -1 : 1) * take_amount(line);
    growth.block_bytes = take_amount(line);
    growth.history = take_history(line);
    const HeapProfile::Stack& stack = take_stack(line);
    growth.stack = static_cast<size_t>(&stack - profile_.stacks.data());
  }

  double take_amount(LineScanner& line) const {
    std::uint64_t number = 0;
    if (!line.take(number)) refuse_line("a history");
    return static_cast<double>(number);
  }

  std::vector<double> take_history(LineScanner& line) const {
    std::vector<double> history;
    if (!line.take("[")) refuse_line("a history");
    while (!line.take("]") && history.size() <= kMostHistoryPoints)
      history.push_back(take_amount(line));
    if (history.size() < 2 || history.size() > kMostHistoryPoints) refuse_line("a history");
    return history;
  }

  // Nothing marks the end of such a file, but the main stack lies above all code in the map.
  void check_without_trailer() {
    if (has_map_ && !has_main_stack_) refuse("truncated: its memory map ends early");
    // Running threads move the sum a little away from the header.
    if (sampled_bytes_ < 0.9 * static_cast<double>(declared_.bytes)) {
      refuse("truncated: its stacks add up to much less than its header says");
    }
    if (!has_map_) {
      profile_.notes.emplace_back(
          "there is no memory map, and so no names: the file is truncated, or the process had no "
          "/proc");
    }
  }

  std::istream& text_;
  std::vector<char> buffer_ = std::vector<char>(kLongestProfileLine + 1);
  std::string_view line_;  // in the buffer, and followed by a zero
  size_t lines_ = 0;
  size_t stack_lines_ = 0;
  size_t frames_ = 0;
  size_t name_bytes_ = 0;
  std::uintmax_t bytes_ = 0;

  HeapProfile profile_;
  std::unordered_map<std::string_view, size_t> stack_numbers_;  // by the stacks' own addresses
  Sampled declared_;          // in the header, as allocated in all
  double sampled_bytes_ = 0;  // the same, summed over the sites
  bool has_map_ = false;
  bool has_main_stack_ = false;
};

// Unlike an ifstream, this does not wait for ever to open a FIFO that nobody writes to.
class ProfileInput : public std::streambuf {
 public:
  explicit ProfileInput(const std::filesystem::path& path)
      : descriptor_(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY)) {
    if (descriptor_ < 0) refuse_profile(path, std::strerror(errno));
    fcntl(descriptor_, F_SETFL, 0);
  }
  ProfileInput(const ProfileInput&) = delete;
  ProfileInput& operator=(const ProfileInput&) = delete;
  ~ProfileInput() override { close(descriptor_); }

 private:
  int_type underflow() override {
    const ssize_t count = TEMP_FAILURE_RETRY(read(descriptor_, piece_.data(), piece_.size()));
    if (count < 0) throw std::ios_base::failure("read");  // The stream turns this into bad().
    setg(piece_.data(), piece_.data(), piece_.data() + count);
    return count == 0 ? traits_type::eof() : traits_type::to_int_type(piece_[0]);
  }

  int descriptor_;
  std::array<char, 65'536> piece_;
};

}  // namespace

double HeapProfile::total(double Stack::*figure) const {
  double sum = 0;
  for (const Stack& stack : stacks) sum += stack.*figure;
  return sum;
}

HeapProfile parse_heap_profile(std::istream& text, const std::filesystem::path& name) {
  return ProfileParser(text, name).parse();
}

HeapProfile read_heap_profile(const std::filesystem::path& path) {
  std::error_code error;
  const std::filesystem::file_status status = std::filesystem::status(path, error);
  if (error) refuse_profile(path, error.message());
  if (is_directory(status)) refuse_profile(path, "a directory; name the .heap files in it");
  if (!is_regular_file(status) && !is_fifo(status)) {
    refuse_profile(path, "not a regular file or a pipe");
  }
  if (const std::uintmax_t size = file_size(path, error); !error && size > kMostProfileMiB << 20) {
    refuse_profile(path, too_many(kMostProfileMiB, "MiB"));
  }
  ProfileInput input(path);
  std::istream text(&input);
  if (is_fifo(status) && text.peek() == EOF) refuse_profile(path, "a pipe that nothing writes to");
  // No profile's text begins with this letter.
  if (text.peek() != 'l') return parse_heap_profile(text, path);
  const std::optional<std::string> samples = text_of_samples(text, path);
  std::istringstream converted(samples.value_or("foreign"));
  return parse_heap_profile(converted, path);
}

}  // namespace lfalloc::command
