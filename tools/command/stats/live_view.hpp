// What `lfalloc stats --watch` shows on a terminal.
#pragma once

#include <cstddef>
#include <deque>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "command/remote/remote_census.hpp"
#include "command/remote/residency.hpp"
#include "command/stats/terminal.hpp"

namespace lfalloc::command {

class LiveView {
 public:
  // The texts are safe to print. Without UTF-8 the history is drawn in ASCII.
  LiveView(std::string title, std::vector<std::string> remarks, bool has_utf8)
      : title_(std::move(title)), remarks_(std::move(remarks)), has_utf8_(has_utf8) {}

  // `seconds` have passed since the last one.
  void add(const Reading& reading, const Residency& residency, double seconds);
  // At least one reading has been added. A small window loses what matters least.
  [[nodiscard]] std::vector<std::string> lines(WindowSize window) const;

 private:
  struct Class {
    lfalloc_class_stats now{};
    double bytes_per_second = 0;
    // The changes of its live bytes, each counting half as much as the next.
    double activity = 0;
  };

  [[nodiscard]] std::string history_of(std::size_t lfalloc_stats::*bytes, std::size_t width) const;
  [[nodiscard]] std::vector<Class> busiest_classes() const;

  std::string title_;
  std::vector<std::string> remarks_;
  bool has_utf8_;
  std::deque<lfalloc_stats> history_;
  Residency residency_;
  double last_seconds_ = 0;
  std::map<std::size_t, Class> classes_;  // by block size
};

}  // namespace lfalloc::command
