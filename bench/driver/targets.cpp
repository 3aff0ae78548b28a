#include "targets.hpp"

#include <fmt/format.h>

#include <cmath>

#include "contenders.hpp"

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
  // a line; without any, the closest row does. `margin` is allowed on top of the limit.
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
        const double allowed = limit + margin / base;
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
      if (is_peer(results_.contenders[index])) names.push_back(results_.contenders[index].name);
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
  for (const auto& peer : judge.peers()) {
    judge.share_of(peer, "real programs' CPU time", programs, kProcessorTime, 0.95);
  }
  judge.each_row(judge.peers(), "CPU time", programs, kProcessorTime, 1.03);
  judge.each_row({"glibc"}, "peak memory", programs, kPeak, 1.08, 2);
  judge.each_row({"glibc"}, "mean memory", programs, "mean_mib", 1.10, 32);
  judge.each_row({"glibc"}, "idle memory", having(programs, "idle_mib"), "idle_mib", 1, 72);
  judge.each_row(judge.peers(), "time", synthetic, kTime, 1.10);
  judge.each_row(judge.peers(), "time", results.select("grid"), kPairTime, 1.10);
  judge.growth("cliffs/small-churn", "after_12GiB_ns", "before_ns", 1.10);
  judge.growth("cliffs/idle-trim", "at_1024MiB_ns", "at_16MiB_ns", 1.25);
  judge.each_row({"glibc"}, "lockstep", results.select("cliffs/lockstep"), "element_ns", 1.5);
  judge.each_row({"jemalloc"}, "aged heap", results.select("cliffs/aged"), "node_ns", 1.25);
  judge.each_row({"glibc"}, "start-up", results.select("process/start-up"), kTime, 1.05);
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
