# shellcheck shell=bash
# g++ on a file that instantiates much of the standard library.
confirm_malloc "$(g++ -print-prog-name=cc1plus)" --version /dev/null -o /dev/null

cat >heavy.cpp <<'END'
#include <map>
#include <regex>
#include <string>

std::map<std::string, int> count_words(const std::string& text) {
  std::map<std::string, int> counts;
  const std::regex word("\\w+");
  for (std::sregex_iterator at(text.begin(), text.end(), word), end; at != end; ++at) {
    ++counts[at->str()];
  }
  return counts;
}
END
g++ -std=c++17 -O1 -frandom-seed=1 -S heavy.cpp
sha256sum heavy.s
