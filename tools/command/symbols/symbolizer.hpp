// Turns addresses in programs and libraries into names.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace lfalloc::command {

// The text is as the files have it: pass it through for_terminal to print it.
struct Frame {
  std::string function;  // "object+0x1234" if no symbol covers the address
  std::string source;    // "file:line", if there is debug information
  std::string object;    // the file name of the program or library
};

// A program or library.
struct CodeSource {
  std::filesystem::path file;  // empty if only its debug file can be had
  std::string object;          // what it is called
  std::string id{};            // the bytes of its build ID, if there is no file
  // Of the file system in which it ran, if that is not ours. Its debug file may be there.
  std::filesystem::path root{};
};

class Symbolizer {
 public:
  // Separate debug files are looked for beside each file and under `debug_root`.
  explicit Symbolizer(std::filesystem::path debug_root = "/usr/lib/debug");
  Symbolizer(Symbolizer&&) noexcept;
  Symbolizer& operator=(Symbolizer&&) noexcept;
  ~Symbolizer();

  // For an instruction's address as linked. Innermost first: several where calls were inlined, and
  // never none.
  std::vector<Frame> frames_in(const CodeSource& source, std::uint64_t address);
  std::vector<Frame> frames_in(const std::filesystem::path& file, std::uint64_t address) {
    return frames_in(CodeSource{file, file.filename()}, address);
  }

  bool has_debug_file(const CodeSource& source);

 private:
  class Object;

  Object& object_for(const CodeSource& source);

  std::filesystem::path debug_root_;
  std::map<std::string, std::unique_ptr<Object>> objects_;  // opened on first use
};

}  // namespace lfalloc::command
