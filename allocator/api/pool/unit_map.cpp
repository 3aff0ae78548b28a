#include "api/pool/unit_map.hpp"

#include <algorithm>
#include <optional>

namespace lfalloc::pool {
namespace {

// The part of a run that lies in the same word as `unit`, from there on.
Run piece_at(std::size_t unit, Run run) {
  return {unit, std::min(run.end() - unit, kWordBits - unit % kWordBits)};
}

Bits bits_of(Run piece) { return bit_run(piece.first % kWordBits, piece.length); }

}  // namespace

std::optional<Run> UnitMap::claim(const RunRequest& request, Search search) const {
  std::size_t from = 0;
  while (const std::optional<std::size_t> unit = next_free(from, search)) {
    const std::size_t first = round_up(*unit + request.phase, request.alignment) - request.phase;
    const Run run{first, free_length(first, request.most)};
    if (run.length < request.least) {
      from = run.end() + 1;
    } else if (try_take(run)) {
      return run;
    }
  }
  return std::nullopt;
}

void UnitMap::release(Run run) const {
  for (Run piece = piece_at(run.first, run); piece.length != 0;
       piece = piece_at(piece.end(), run)) {
    words_[piece.first / kWordBits].fetch_or(bits_of(piece), kSeqCst);
    summary_.note(piece.first / kWordBits);
  }
}

std::optional<std::size_t> UnitMap::next_free(std::size_t from, Search search) const {
  const auto load = [this](std::size_t word) { return words_[word].load(kSeqCst); };
  Bits wanted = ~Bits{0} << (from % kWordBits);
  for (std::size_t word = from / kWordBits; word < words_.size(); wanted = ~Bits{0}) {
    if (const Bits free = load(word) & wanted) return word * kWordBits + lowest_bit(free);
    ++word;
    if (search == Search::kByHints) word = summary_.next(word, load).value_or(words_.size());
  }
  return std::nullopt;
}

std::size_t UnitMap::free_length(std::size_t first, std::size_t most) const {
  std::size_t end = first;
  while (end - first < most && end / kWordBits < words_.size()) {
    const std::size_t length =
        run_length_at(words_[end / kWordBits].load(kSeqCst), end % kWordBits);
    end += length;
    if (length == 0 || end % kWordBits != 0) break;
  }
  return std::min(end - first, most);
}

// Words are taken in rising order and given back after a clash, so of several threads that clash
// the one furthest up goes through.
bool UnitMap::try_take(Run run) const {
  for (Run piece = piece_at(run.first, run); piece.length != 0;
       piece = piece_at(piece.end(), run)) {
    Atomic<Bits>& word = words_[piece.first / kWordBits];
    const Bits bits = bits_of(piece);
    Bits seen = word.load(kSeqCst);
    do {
      if ((seen & bits) != bits) {
        release({run.first, piece.first - run.first});
        return false;
      }
    } while (!word.compare_exchange_weak(seen, seen & ~bits, kSeqCst));
  }
  return true;
}

}  // namespace lfalloc::pool
