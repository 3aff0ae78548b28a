// Names the addresses of saved profiles, whose programs may have changed or gone since.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "command/profile/heap_profile.hpp"
#include "command/symbols/code_file.hpp"
#include "command/symbols/range_map.hpp"
#include "command/symbols/symbolizer.hpp"

namespace lfalloc::command {

// Numbers of frames, innermost first. A string, because that hashes and compares fast.
using FrameList = std::u32string;

// Frames with equal names get one number, whichever process and address they come from.
class CodeNames {
 public:
  explicit CodeNames(Symbolizer symbols = Symbolizer(), CodePlaces places = {})
      : symbols_(std::move(symbols)), places_(std::move(places)) {}

  // One list for each of the profile's stacks, and none empty. Adds a warning for each file whose
  // names are missing or in doubt.
  std::vector<FrameList> name_stacks(const HeapProfile& profile,
                                     std::vector<std::string>& warnings);

  // The lines of a trailer with which the profile keeps its names when its files have gone.
  std::string describe_names(const HeapProfile& profile);

  [[nodiscard]] const std::vector<Frame>& frames() const { return frames_; }

 private:
  struct Process;

  const FrameList* frames_at(std::uint64_t return_address, Process& process);
  std::vector<Frame> look_up(std::uint64_t return_address, const Mapping& mapping,
                             Process& process);
  char32_t number_of(const Frame& frame);

  Symbolizer symbols_;
  CodePlaces places_;
  std::vector<Frame> frames_;
  std::unordered_map<std::string, char32_t> numbers_;
};

}  // namespace lfalloc::command
