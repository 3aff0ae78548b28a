// Standard output as a whole screen, which is put back as it was however the command ends.
#pragma once

#include <termios.h>

#include <chrono>
#include <csignal>
#include <cstddef>
#include <string>
#include <vector>

namespace lfalloc::command {

struct WindowSize {
  std::size_t columns;
  std::size_t rows;
};

// While one exists, the signals that end or stop the command take effect only in wait_until().
class Terminal {
 public:
  enum class Event { kTimeUp, kRedraw, kQuit };

  // Whether standard output is a terminal that can move its cursor.
  static bool is_available();

  Terminal();
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal();

  [[nodiscard]] static WindowSize size();
  // The lines fit the window.
  static void draw(const std::vector<std::string>& lines);
  Event wait_until(std::chrono::steady_clock::time_point deadline);

 private:
  void enter();
  void leave();
  void obey(int signal);

  sigset_t old_mask_{};
  int signals_ = -1;
  bool has_keys_ = false;
  termios old_modes_{};
};

}  // namespace lfalloc::command
