// From a name or a MIB to its control.
//
// A MIB has an element for each word of the name. That of a number is the number, which programs
// change. That of any other word is the place in the table of the first name that begins alike.
#include <cerrno>
#include <charconv>
#include <optional>
#include <span>
#include <string_view>
#include <system_error>

#include "api/jemalloc/controls.hpp"

namespace lfalloc::jemalloc {
namespace {

using controls::kAll;

constexpr std::size_t kMostWords = 6;

// Cuts the first word and its dot off `name`.
constexpr std::string_view take_word(std::string_view& name) {
  const std::string_view word(name.begin(), std::ranges::find(name, '.'));
  name.remove_prefix(std::min(word.size() + 1, name.size()));
  return word;
}

struct Word {
  enum class Kind : std::uint8_t { kNone, kText, kArena, kBin };

  Kind kind = Kind::kNone;
  std::uint8_t start = 0;
  std::uint8_t length = 0;
  // The first control whose name is the same up to the previous word, and up to this one.
  std::uint8_t parent = 0;
  std::uint8_t first = 0;
};

// Each name ends in a word of no kind.
constexpr auto kWords = [] {
  std::array<std::array<Word, kMostWords + 1>, kAll.size()> words{};
  for (std::size_t control = 0; control < kAll.size(); ++control) {
    const std::string_view name = kAll[control].name;
    std::string_view rest = name;
    for (std::size_t depth = 0; !rest.empty(); ++depth) {
      Word& word = words[control][depth];
      word.start = static_cast<std::uint8_t>(name.size() - rest.size());
      const std::string_view text = take_word(rest);
      word.length = static_cast<std::uint8_t>(text.size());
      word.kind = Word::Kind::kText;
      if (text == "<arena>") word.kind = Word::Kind::kArena;
      if (text == "<bin>") word.kind = Word::Kind::kBin;
      if (depth != 0) word.parent = words[control][depth - 1].first;
      const std::size_t shared = name.size() - rest.size();
      while (kAll[word.first].name.substr(0, shared + (rest.empty() ? 1 : 0)) !=
             name.substr(0, shared)) {
        ++word.first;
      }
    }
  }
  return words;
}();

// Goes down the names a word at a time. After a step that fails it is of no more use.
class Walk {
 public:
  // The MIB's element for the word.
  std::optional<std::size_t> element_for(std::string_view text) const {
    if (next().kind != Word::Kind::kText) {
      std::size_t number = 0;
      const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
      return error == std::errc() && end == text.end() ? std::optional(number) : std::nullopt;
    }
    for (std::size_t control = control_; control < kAll.size(); ++control) {
      const Word word = kWords[control][depth_];
      if (word.length == text.size() && is_child(control) &&
          text == std::string_view(kAll[control].name.data() + word.start, word.length)) {
        return control;
      }
    }
    return std::nullopt;
  }

  bool step(std::size_t element) {
    switch (next().kind) {
      case Word::Kind::kNone:
        return false;
      case Word::Kind::kText:
        if (element >= kAll.size() || !is_child(element)) return false;
        control_ = element;
        break;
      case Word::Kind::kArena:
        if (element > controls::arena_count() && element != controls::kAllArenas) return false;
        arena_ = element;
        break;
      case Word::Kind::kBin:
        if (heap_calls() == nullptr || element >= heap_calls()->class_count) return false;
        bin_ = element;
        break;
    }
    ++depth_;
    return !is_complete() || !kAll[control_].needs_lfalloc || heap_calls() != nullptr;
  }

  // Stops early if `mib` is full. Gives the number of its elements, or 0 if there is no such name.
  std::size_t follow(const char* name, std::span<std::size_t> mib) {
    std::string_view rest = name != nullptr ? name : "";
    if (rest.ends_with('.')) return 0;
    while (!rest.empty() && depth_ < mib.size()) {
      const std::optional<std::size_t> element = element_for(take_word(rest));
      if (!element || !step(*element)) return 0;
      mib[depth_ - 1] = *element;
    }
    return is_complete() && !rest.empty() ? 0 : depth_;
  }

  [[nodiscard]] int serve(Request request) const {
    if (!is_complete()) return ENOENT;
    request.arena = arena_;
    request.bin = bin_;
    return kAll[control_].serve(request);
  }

 private:
  [[nodiscard]] Word next() const { return kWords[control_][depth_]; }
  [[nodiscard]] bool is_complete() const { return next().kind == Word::Kind::kNone; }
  [[nodiscard]] bool is_child(std::size_t control) const {
    const Word word = kWords[control][depth_];
    return word.kind == Word::Kind::kText && word.parent == control_ && word.first == control;
  }

  std::size_t control_ = 0;
  std::size_t depth_ = 0;
  std::size_t arena_ = 0;
  std::size_t bin_ = 0;
};

}  // namespace
}  // namespace lfalloc::jemalloc

extern "C" {

LFALLOC_API int mallctl(const char* name, void* old_value, size_t* old_length, void* new_value,
                        size_t new_length) noexcept {
  lfalloc::jemalloc::Walk walk;
  std::array<size_t, lfalloc::jemalloc::kMostWords> mib;
  if (walk.follow(name, mib) == 0) return ENOENT;
  return walk.serve({old_value, old_length, new_value, new_length});
}

LFALLOC_API int mallctlnametomib(const char* name, size_t* mib, size_t* length) noexcept {
  if (mib == nullptr || length == nullptr) return EINVAL;
  const size_t elements = lfalloc::jemalloc::Walk().follow(name, {mib, *length});
  if (elements == 0) return ENOENT;
  *length = elements;
  return 0;
}

LFALLOC_API int mallctlbymib(const size_t* mib, size_t length, void* old_value, size_t* old_length,
                             void* new_value, size_t new_length) noexcept {
  lfalloc::jemalloc::Walk walk;
  for (const size_t element : std::span(mib, mib != nullptr ? length : 0)) {
    if (!walk.step(element)) return ENOENT;
  }
  return walk.serve({old_value, old_length, new_value, new_length});
}

}  // extern "C"
