// The atomics that a scenario's threads write. A load of any other commutes with every step.
#pragma once

#include <array>
#include <cstdint>
#include <cstdlib>

namespace lfalloc::model {

// They are learnt by running the scenario. A search must be repeatable, so what it finds counts
// only from the next one on. Relacy takes over operator new, so there is no std::unordered_set.
class Variables {
 public:
  void note_write(const void* address) {
    Entry& entry = entry_for(address);
    if (entry.address != nullptr) return;
    if (++count_ == entries_.size() / 2) std::abort();
    entry = {address, count_};
  }

  bool contains(const void* address) {
    const Entry& entry = entry_for(address);
    return entry.address != nullptr && entry.number <= adopted_;
  }

  // False if nothing new has been found.
  bool adopt() {
    const bool found = adopted_ != count_;
    adopted_ = count_;
    return found;
  }

 private:
  struct Entry {
    const void* address;
    std::size_t number;
  };
  static constexpr unsigned kIndexBits = 13;

  Entry& entry_for(const void* address) {
    std::size_t index =
        reinterpret_cast<std::uintptr_t>(address) * 0x9e37'79b9'7f4a'7c15 >> (64 - kIndexBits);
    while (entries_[index].address != nullptr && entries_[index].address != address) {
      index = (index + 1) % entries_.size();
    }
    return entries_[index];
  }

  std::array<Entry, std::size_t{1} << kIndexBits> entries_{};
  std::size_t count_ = 0;
  std::size_t adopted_ = 0;
};

}  // namespace lfalloc::model
