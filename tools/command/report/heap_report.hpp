// Profiles merged by the names in their stacks, and the renderings of that.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "command/profile/heap_profile.hpp"
#include "command/symbols/code_names.hpp"

namespace lfalloc::command {

struct Measure {
  size_t index;
  const char* name;  // on the command line and in JSON
  const char* title;
  const char* pprof_type;
};
inline constexpr Measure kPeakBytes{0, "peak", "At the peak", "peak_space"};
inline constexpr Measure kLiveBytes{1, "live", "Still live", "inuse_space"};
inline constexpr Measure kTotalBytes{2, "total", "Allocated in all", "alloc_space"};
// In an hour.
inline constexpr Measure kGrowthBytes{3, "growth", "Growing steadily, in an hour", "growth_space"};

// Bytes in the profiles, and in those that they are compared with.
struct Amount {
  double now = 0;
  double base = 0;

  Amount& operator+=(const Amount& more) {
    now += more.now;
    base += more.base;
    return *this;
  }
  // Rounded, and capped so that a difference cannot overflow.
  [[nodiscard]] std::int64_t whole_now() const;
  [[nodiscard]] std::int64_t whole_base() const;
  // Without a base this is the amount itself.
  [[nodiscard]] std::int64_t growth() const { return whole_now() - whole_base(); }
};
using Amounts = std::array<Amount, 4>;  // by Measure::index

// The text is as the files have it, and each rendering escapes it in its own way.
class HeapReport {
 public:
  struct Source {
    std::string path;
    std::string program;  // empty if unknown
    std::uint64_t process;
    double interval;
    bool has_peak;
    bool is_base;
  };
  struct Stack {
    FrameList frames;
    Amounts amounts{};
  };

  // Of the stacks that `lfalloc leaks` found growing.
  struct Trend {
    static constexpr size_t kPoints = 61;

    std::array<double, kPoints> live_bytes{};  // at even steps
    double least_block_bytes = HUGE_VAL;
    double most_block_bytes = 0;

    Trend& operator+=(const Trend& more);
  };

  explicit HeapReport(CodePlaces places = {}) : names_(Symbolizer(), std::move(places)) {}

  void add(const HeapProfile& profile, bool is_base = false);
  // Drops a repeat.
  void add_note(const std::string& note);

  [[nodiscard]] const std::vector<Source>& sources() const { return sources_; }
  [[nodiscard]] const std::vector<std::string>& notes() const { return notes_; }
  [[nodiscard]] const std::vector<Frame>& frames() const { return names_.frames(); }
  [[nodiscard]] const std::vector<Stack>& stacks() const { return stacks_; }

  // By the numbers of their stacks.
  [[nodiscard]] const std::map<size_t, Trend>& trends() const { return trends_; }
  [[nodiscard]] const Trend& heap_trend() const { return heap_trend_; }
  // The longest of the watches, or 0 if there was none.
  [[nodiscard]] double watched_seconds() const { return watched_seconds_; }

  [[nodiscard]] bool has_base() const;
  // Only if every profile has one.
  [[nodiscard]] bool has_peak() const;
  // Those that the profiles have, the one to show first in front.
  [[nodiscard]] std::vector<Measure> measures() const;
  // A line for each profile, up to a few, that is safe to print.
  [[nodiscard]] std::vector<std::string> describe_sources() const;

 private:
  CodeNames names_;
  std::vector<Source> sources_;
  std::vector<std::string> notes_;
  std::vector<Stack> stacks_;
  std::unordered_map<FrameList, size_t> stack_numbers_;
  std::map<size_t, Trend> trends_;
  Trend heap_trend_;
  double watched_seconds_ = 0;
};

// The stacks with only the names of their functions: outermost first, merged again, and sorted.
struct FunctionStacks {
  explicit FunctionStacks(const HeapReport& report);

  std::vector<std::string> names;  // sorted, and safe to print
  std::vector<HeapReport::Stack> stacks;
};

// The larger renderings go out in pieces.
using TextSink = std::function<void(std::string_view)>;

void write_report_json(const HeapReport& report, const std::vector<Measure>& measures,
                       unsigned count, const TextSink& write);
void write_collapsed(const HeapReport& report, const Measure& measure, const TextSink& write);
void write_pprof(const HeapReport& report, const Measure& first, const TextSink& write);
// Markup for the top of that page. Empty unless a profile was watched.
std::string growth_plot(const HeapReport& report);
void write_flame_graph(const HeapReport& report, const Measure& first, const TextSink& write);

}  // namespace lfalloc::command
