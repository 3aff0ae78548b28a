// Input for g++: ordinary use of the standard containers. It is compiled, never run.
#include <algorithm>
#include <map>
#include <string>
#include <vector>

using Index = std::map<std::string, std::vector<int>>;

Index index_words(const std::vector<std::string>& words) {
  Index index;
  int position = 0;
  for (const auto& word : words) index[word].push_back(position++);
  return index;
}

std::vector<std::pair<std::size_t, std::string>> by_frequency(const Index& index) {
  std::vector<std::pair<std::size_t, std::string>> counts;
  for (const auto& [word, positions] : index) counts.emplace_back(positions.size(), word);
  std::sort(counts.rbegin(), counts.rend());
  return counts;
}
