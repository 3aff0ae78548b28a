// Names the addresses of saved profiles, whose programs may have changed or gone since.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "command/heap_profile.hpp"
#include "command/range_map.hpp"
#include "command/symbolizer.hpp"

namespace lfalloc::command {

// Numbers of frames, innermost first. A string, because that hashes and compares fast.
using FrameList = std::u32string;

// Frames with equal names get one number, whichever process and address they come from.
class CodeNames {
 public:
  CodeNames() = default;
  explicit CodeNames(Symbolizer symbols) : symbols_(std::move(symbols)) {}

  // One list for each of the profile's stacks, and none empty. Adds a warning for each file whose
  // names are missing or in doubt.
  std::vector<FrameList> name_stacks(const HeapProfile& profile,
                                     std::vector<std::string>& warnings);

  [[nodiscard]] const std::vector<Frame>& frames() const { return frames_; }

 private:
  class CodeFile;
  struct Process;

  FrameList look_up(std::uint64_t return_address, Process& process);
  char32_t number_of(const Frame& frame);

  Symbolizer symbols_;
  std::vector<Frame> frames_;
  std::unordered_map<std::string, char32_t> numbers_;
};

}  // namespace lfalloc::command
