// Sets of hints of any size, in words that the arena provides.
#pragma once

#include <optional>
#include <span>

#include "core/pages/hint_word.hpp"

namespace lfalloc::pool {

constexpr std::size_t words_for(std::size_t bits) { return (bits + kWordBits - 1) / kWordBits; }

// One hint for each word of a bitmap, so that a search passes 64 empty words with one load.
class Summary {
 public:
  explicit Summary(std::span<pages::HintWord> hints) : hints_(hints) {}

  // After setting bits in the word.
  void note(std::size_t word) const { hints_[word / kWordBits].set(word % kWordBits); }

  // The first word at or after `from` that has a hint and, according to `load(word)`, some bits.
  template <class Load>
  [[nodiscard]] std::optional<std::size_t> next(std::size_t from, Load load) const {
    Bits wanted = ~Bits{0} << (from % kWordBits);
    for (std::size_t group = from / kWordBits; group < hints_.size(); ++group, wanted = ~Bits{0}) {
      for (Bits rest = hints_[group].load() & wanted; rest != 0; rest &= rest - 1) {
        const std::size_t word = group * kWordBits + lowest_bit(rest);
        if (load(word) != 0) return word;
        hints_[group].clear(word % kWordBits);
        if (load(word) == 0) continue;
        note(word);
        return word;
      }
    }
    return std::nullopt;
  }

 private:
  std::span<pages::HintWord> hints_;
};

// A set of numbers below a bound. Like any hint, a member may be out of date.
class HintSet {
 public:
  static constexpr std::size_t storage_words(std::size_t bound) {
    return words_for(bound) + words_for(words_for(bound));
  }

  HintSet(pages::HintWord* storage, std::size_t bound)
      : words_(storage), summary_({storage + words_for(bound), words_for(words_for(bound))}) {}

  void add(std::size_t number) const {
    words_[number / kWordBits].set(number % kWordBits);
    summary_.note(number / kWordBits);
  }

  bool remove(std::size_t number) const {
    return words_[number / kWordBits].clear(number % kWordBits);
  }

  [[nodiscard]] std::optional<std::size_t> remove_lowest() const {
    const auto load = [this](std::size_t word) { return words_[word].load(); };
    while (const std::optional<std::size_t> word = summary_.next(0, load)) {
      const Bits bits = load(*word);
      const std::size_t number = *word * kWordBits + lowest_bit(bits);
      if (bits != 0 && remove(number)) return number;
    }
    return std::nullopt;
  }

 private:
  pages::HintWord* words_;
  Summary summary_;
};

}  // namespace lfalloc::pool
