#include "command/stats/terminal.hpp"

#include <poll.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

namespace lfalloc::command {
namespace {

void send_to_screen(std::string_view text) {
  std::fwrite(text.data(), 1, text.size(), stdout);
  std::fflush(stdout);
}

}  // namespace

bool Terminal::is_available() {
  const char* kind = std::getenv("TERM");
  return isatty(STDOUT_FILENO) != 0 && kind != nullptr && std::string_view(kind) != "dumb";
}

Terminal::Terminal() {
  sigset_t held;
  sigemptyset(&held);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH}) {
    sigaddset(&held, signal);
  }
  signals_ = signalfd(-1, &held, SFD_CLOEXEC);
  if (signals_ < 0) throw std::system_error(errno, std::generic_category(), "signalfd");
  sigprocmask(SIG_BLOCK, &held, &old_mask_);
  enter();
}

Terminal::~Terminal() {
  leave();
  close(signals_);
  sigprocmask(SIG_SETMASK, &old_mask_, nullptr);
}

// The second screen, with no cursor and no wrapping of lines.
void Terminal::enter() {
  has_keys_ = tcgetpgrp(STDIN_FILENO) == getpgrp() && tcgetattr(STDIN_FILENO, &old_modes_) == 0;
  if (has_keys_) {
    termios modes = old_modes_;
    modes.c_lflag &= ~tcflag_t{ICANON | ECHO};
    modes.c_cc[VMIN] = 1;
    modes.c_cc[VTIME] = 0;
    tcsetattr(STDIN_FILENO, TCSANOW, &modes);
  }
  send_to_screen("\x1b[?1049h\x1b[?25l\x1b[?7l");
}

void Terminal::leave() {
  send_to_screen("\x1b[?7h\x1b[?25h\x1b[?1049l");
  if (has_keys_) tcsetattr(STDIN_FILENO, TCSANOW, &old_modes_);
}

// Returns if the signal only stopped the command, or is ignored.
void Terminal::obey(int signal) {
  leave();
  sigset_t held;
  raise(signal);
  sigprocmask(SIG_SETMASK, &old_mask_, &held);
  sigprocmask(SIG_SETMASK, &held, nullptr);
  enter();
}

WindowSize Terminal::size() {
  winsize window{};
  ioctl(STDOUT_FILENO, TIOCGWINSZ, &window);
  if (window.ws_col == 0 || window.ws_row == 0) return {80, 24};
  return {window.ws_col, window.ws_row};
}

// Each line is erased as it is replaced, since clearing the screen first would flicker.
void Terminal::draw(const std::vector<std::string>& lines) {
  std::string frame;
  for (std::size_t row = 0; row < lines.size(); ++row) {
    frame += "\x1b[" + std::to_string(row + 1) + "H";
    frame += (row + 1 == lines.size() ? "\x1b[J" : "\x1b[K") + lines[row];
  }
  send_to_screen(frame);
}

Terminal::Event Terminal::wait_until(std::chrono::steady_clock::time_point deadline) {
  std::array<pollfd, 2> sources = {
      {{signals_, POLLIN, 0}, {has_keys_ ? STDIN_FILENO : -1, POLLIN, 0}}};
  for (;;) {
    const auto left =
        std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
    if (poll(sources.data(), sources.size(), std::max(static_cast<int>(left.count()), 0)) <= 0) {
      return Event::kTimeUp;
    }
    signalfd_siginfo caught{};
    if (sources[0].revents != 0 && read(signals_, &caught, sizeof caught) > 0) {
      if (caught.ssi_signo != SIGWINCH) obey(static_cast<int>(caught.ssi_signo));
      return Event::kRedraw;
    }
    char key = 0;
    if (read(STDIN_FILENO, &key, 1) != 1 || key == 'q' || key == 'Q') return Event::kQuit;
  }
}

}  // namespace lfalloc::command
