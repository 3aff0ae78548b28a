// The allocators that the command line names.
#pragma once

#include "rows.hpp"

namespace bench {

inline constexpr const char* kDirectMode = "lfalloc-direct";
inline constexpr const char* kCopy = "lfalloc-copy";

// Peers in `conda`, unless that is empty, go before the system's. Throws std::runtime_error.
std::vector<runner::Contender> find_contenders(const std::vector<std::string>& texts,
                                               const std::filesystem::path& conda);

inline bool is_commit(const runner::Contender& contender) {
  return contender.name.starts_with('@');
}

inline bool is_peer(const runner::Contender& contender) {
  return !is_commit(contender) && !contender.name.starts_with("lfalloc");
}

// Its name, with the version that a peer reports.
std::string title_of(const runner::Contender& contender);

}  // namespace bench
