// C++ new and delete through containers. Each is churned and then traversed, so that where the
// allocator put the nodes counts.
#include <map>
#include <memory>
#include <string>

#include "support.hpp"

namespace bench {
namespace {

void ordered_map(benchmark::State& state) {
  constexpr std::size_t kKeys = 40'000;
  timed(state, [] {
    Random random(1);
    std::map<std::size_t, std::string> map;
    std::size_t sum = 0;
    for (int round = 0; round < 8; ++round) {
      for (std::size_t step = 0; step < kKeys; ++step) {
        const auto [entry, added] = map.try_emplace(random.below(kKeys), 16 + step % 100, 'x');
        if (!added) map.erase(entry);
      }
      for (int pass = 0; pass < 3; ++pass) {
        for (const auto& [key, text] : map) sum += key + static_cast<std::size_t>(text.back());
      }
    }
    benchmark::DoNotOptimize(sum);
  });
}

// Lines are rebuilt word by word, as a parser or formatter would.
void strings(benchmark::State& state) {
  const Sizes lengths = Sizes::uniform(4, 60);
  timed(state, [&] {
    Random random(1);
    std::vector<std::string> lines(20'000);
    std::size_t words = 0;
    std::size_t sum = 0;
    for (int round = 0; round < 20; ++round) {
      for (std::size_t step = 0; step < lines.size(); ++step) {
        std::string line;
        for (std::size_t left = random.between(1, 6); left > 0; --left) {
          line += std::string(lengths[words++], 'x') + ' ';
        }
        lines[random.below(lines.size())].swap(line);
      }
      for (const auto& line : lines) sum += static_cast<std::size_t>(line[line.size() / 2]);
    }
    benchmark::DoNotOptimize(sum);
  });
}

struct TreeNode {
  std::array<std::unique_ptr<TreeNode>, 2> children;
  std::size_t value = 1;
};

std::unique_ptr<TreeNode> grow_tree(std::size_t depth) {
  auto node = std::make_unique<TreeNode>();
  if (depth > 0) {
    for (auto& child : node->children) child = grow_tree(depth - 1);
  }
  return node;
}

std::size_t sum_tree(const TreeNode* node) {
  if (node == nullptr) return 0;
  return node->value + sum_tree(node->children[0].get()) + sum_tree(node->children[1].get());
}

// Random subtrees of a full binary tree are rebuilt.
void tree(benchmark::State& state) {
  constexpr std::size_t kDepth = 17;
  timed(state, [] {
    Random random(1);
    auto root = grow_tree(kDepth);
    for (int round = 0; round < 3; ++round) {
      for (int step = 0; step < 5000; ++step) {
        const std::size_t height = random.between(2, 7);
        auto* link = &root;
        for (std::size_t level = kDepth; level > height; --level) {
          link = &(*link)->children[random.below(2)];
        }
        *link = grow_tree(height);
      }
      for (int pass = 0; pass < 2; ++pass) benchmark::DoNotOptimize(sum_tree(root.get()));
    }
  });
}

const std::array kObjectsRows{
    row("cpp/map", ordered_map),
    row("cpp/strings", strings),
    row("cpp/tree", tree),
};

}  // namespace
}  // namespace bench
