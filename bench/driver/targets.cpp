#include "targets.hpp"

#include <fmt/format.h>

#include <cmath>

namespace bench {
namespace {

class Judge {
 public:
  explicit Judge(const Results& results) : results_(results) {}

  // The subject's figure as a share of one peer's.
  void share_of(const std::string& peer, const std::string& measure, const Selection& rows,
                const std::string& figure, double limit) {
    const auto index = find(peer);
    if (!index || rows.empty()) return;
    const std::string count = rows.size() > 1 ? fmt::format(", {} rows", rows.size()) : "";
    targets_.push_back({fmt::format("{}{}, against {}", measure, count, peer), limit,
                        share(rows, figure, *index)});
  }

  // The same on each row by itself, against whichever of `peers` does best there. Every miss gets
  // a line; without any, the closest row does. A figure within `margin` of the peer's will do too.
  void each_row(const Cells& peers, const std::string& measure, const Selection& rows,
                const std::string& figure, double limit, double margin = 0) {
    std::optional<Target> closest;
    bool missed = false;
    for (const RowResult* row : rows) {
      std::optional<Target> worst;
      for (const std::string& peer : peers) {
        const auto index = find(peer);
        if (!index) continue;
        const double base = typical({row}, figure, *index).value_or(HUGE_VAL);
        const double allowed = margin == 0 ? limit : std::max(limit, 1 + margin / base);
        const Target target{fmt::format("{}: {}, against {}", measure, row->name, peer), allowed,
                            share({row}, figure, *index)};
        if (!worst || is_worse(target, *worst)) worst = target;
      }
      if (!worst) return;
      if (!worst->met()) targets_.push_back(*worst);
      missed = missed || !worst->met();
      if (!closest || is_worse(*worst, *closest)) closest = worst;
    }
    if (closest && !missed) targets_.push_back(*closest);
  }

  // The subject's figure itself. With a peer, the limit is on top of that peer's figure.
  void at_most(const std::string& name, const std::string& figure, double limit,
               const std::string& peer = "") {
    const Selection rows = results_.select(name);
    const auto index = find(peer);
    const auto base = peer.empty() ? 0.0 : index ? typical(rows, figure, *index) : std::nullopt;
    if (rows.empty() || !base) return;
    targets_.push_back({name + ", " + figure + (peer.empty() ? "" : ", limit set by " + peer),
                        *base + limit, typical(rows, figure, 0)});
  }

  // One of the subject's figures as a multiple of another.
  void growth(const std::string& name, const std::string& figure, const std::string& base,
              double limit) {
    const Selection rows = results_.select(name);
    if (rows.empty()) return;
    const auto value = typical(rows, figure, 0);
    const auto before = typical(rows, base, 0);
    targets_.push_back({fmt::format("{}, {} over {}", name, figure, base), limit,
                        value && before ? std::optional(*value / *before) : std::nullopt});
  }

  [[nodiscard]] Cells peers() const {
    Cells names;
    for (size_t index = 1; index < results_.contenders.size(); ++index) {
      const std::string& name = results_.contenders[index].name;
      if (!name.starts_with("lfalloc-")) names.push_back(name);
    }
    return names;
  }

  [[nodiscard]] const std::vector<Target>& targets() const { return targets_; }

 private:
  static bool is_worse(const Target& one, const Target& other) {
    return one.value.value_or(HUGE_VAL) / one.limit > other.value.value_or(HUGE_VAL) / other.limit;
  }

  static std::optional<double> share(const Selection& rows, const std::string& figure,
                                     size_t peer) {
    const auto ratio = multiple(rows, figure, peer);
    return ratio ? std::optional(1 / *ratio) : std::nullopt;
  }

  [[nodiscard]] std::optional<size_t> find(const std::string& peer) const {
    for (size_t index = 1; index < results_.contenders.size(); ++index) {
      if (results_.contenders[index].name == peer) return index;
    }
    return std::nullopt;
  }

  const Results& results_;
  std::vector<Target> targets_;
};

}  // namespace

bool Target::met() const { return value && *value <= limit; }

std::vector<Target> judge(const Results& results) {
  Judge judge(results);
  const Selection synthetic = results.select("synthetic");
  const Selection programs = results.select("programs");
  judge.share_of("glibc", "synthetic time", synthetic, kTime, 0.55);
  judge.share_of("jemalloc", "synthetic time", synthetic, kTime, 0.62);
  judge.share_of("mimalloc", "synthetic time", synthetic, kTime, 0.78);
  judge.each_row(judge.peers(), "any synthetic row", synthetic, kTime, 1.05);
  judge.share_of("mimalloc", "producers and consumers", results.select("producers/"), kTime, 0.65);
  Selection small_cells = results.select("grid");
  Selection other_cells = small_cells;
  const auto is_small = [](const RowResult* row) {
    return row->name.starts_with("grid/1");  // 16-128B, 128B-1KiB and 1-8KiB
  };
  std::erase_if(small_cells, std::not_fn(is_small));
  std::erase_if(other_cells, is_small);
  judge.each_row(judge.peers(), "any cell up to 8 KiB", small_cells, kPairTime, 1.10);
  judge.each_row(judge.peers(), "any larger cell", other_cells, kPairTime, 1.10, 15);
  judge.growth("cliffs/replace-1.5MiB", "among_16000_ns", "among_200_ns", 1.5);
  judge.growth("cliffs/small-churn", "after_12GiB_ns", "before_ns", 1.10);
  judge.growth("cliffs/idle-trim", "at_1024MiB_ns", "at_16MiB_ns", 1.25);
  judge.each_row({"glibc"}, "lockstep", results.select("cliffs/lockstep"), "element_ns", 1.5);
  judge.share_of("mimalloc", "real programs' processor time", programs, kProcessorTime, 0.95);
  for (const auto& peer : judge.peers()) judge.share_of(peer, "real programs", programs, kTime, 1);
  judge.each_row({"glibc"}, "any real program", programs, kTime, 1);
  judge.share_of("jemalloc", "peak memory", results.timed(), kPeak, 1);
  judge.each_row(judge.peers(), "p99.9 latency", results.select("latency"), "p99.9_ns", 1);
  judge.at_most("instructions/malloc-free", "instructions", 48);
  judge.at_most("memory/idle-after-burst", "resident_mib", 20);
  judge.at_most("memory/sleeping-allocator", "resident_mib", 20);
  judge.at_most("memory/growing-phases", kPeak, 456);
  judge.at_most("memory/sleeping-threads", "resident_mib", 30);
  for (const std::string pool : {"memory/pool-300", "memory/pool-64"}) {
    judge.at_most(pool + "-trim", "after_trim_mib", 40);
    judge.at_most(pool + "-decay", "after_10s_mib", 40);
  }
  judge.at_most("memory/ls", kPeak, 0.5, "glibc");
  for (const std::string figure : {"resident_mib", kPeak}) {
    judge.each_row({"jemalloc"}, figure, results.select("memory/drifting-cache"), figure, 0.8);
  }
  judge.at_most("memory/survivors-trim", "resident_mib", 45);
  judge.at_most("memory/survivors-decay", "resident_mib", 60);
  const auto like_glibc = [&](const char* rows, const char* figure, double limit) {
    judge.each_row({"glibc"}, figure, results.select(rows), figure, limit);
  };
  like_glibc("memory/survivors-4KiB", "resident_mib", 1.2);
  like_glibc("memory/survivors-16KiB", "resident_mib", 1.2);
  like_glibc("memory/sizes-4368", "resident_mib", 1.08);
  like_glibc("memory/sizes-264", "resident_mib", 1.08);
  like_glibc("memory/sizes-64", "resident_mib", 1.06);
  judge.at_most("memory/sparse-stacks", "resident_mib", 20);
  judge.at_most("memory/sparse-buffers", "resident_mib", 20);
  judge.at_most("memory/sparse-calloc", kPeak, 68);
  for (const char* figure : {"idle_pss_mib", "pgbench_pss_mib", "sorting_pss_mib"}) {
    like_glibc("memory/postgres", figure, 1.10);
  }
  like_glibc("memory/imagemagick", kPeak, 1.10);
  like_glibc("programs", kPeak, 1.10);
  judge.share_of("glibc", "real programs' peak memory", programs, kPeak, 1.03);
  return judge.targets();
}

Table target_table(const Results& results, const std::vector<Target>& targets) {
  const std::string& subject = results.contenders[0].name;
  Table table{"targets", "Targets", {{"", "at most", subject, "verdict"}}};
  for (const Target& target : targets) {
    table.lines.push_back({target.measure, format_number(target.limit),
                           target.value ? format_number(*target.value) : "failed",
                           target.met() ? "met" : "missed !"});
  }
  return table;
}

}  // namespace bench
