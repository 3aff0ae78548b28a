// Turns addresses in programs and libraries into names, from the files on this machine alone.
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

class Symbolizer {
 public:
  // Separate debug files are looked for beside each file and under `debug_root`.
  explicit Symbolizer(std::filesystem::path debug_root = "/usr/lib/debug");
  Symbolizer(Symbolizer&&) noexcept;
  Symbolizer& operator=(Symbolizer&&) noexcept;
  ~Symbolizer();

  // For an instruction's address as linked. Innermost first: several where calls were inlined, and
  // never none.
  std::vector<Frame> frames_in(const std::string& file, std::uint64_t address);

 private:
  class Object;

  std::filesystem::path debug_root_;
  std::map<std::string, std::unique_ptr<Object>> objects_;  // by path, opened on first use
};

}  // namespace lfalloc::command
