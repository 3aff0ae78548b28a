#pragma once

#include <fcntl.h>
#include <pty.h>

#include <array>
#include <csignal>
#include <string>
#include <vector>

#include "tool/command/tool.hpp"

namespace lfalloc::testing {

inline const std::string kPreloaded = "LD_PRELOAD=" LIBRARY;

// A program that runs beside the test, with its input and output on pipes or on a terminal.
class Running {
 public:
  explicit Running(std::vector<std::string> words, std::vector<std::string> environment = {},
                   const winsize* window = nullptr) {
    std::array<int, 2> in{};
    std::array<int, 2> out{};
    if (window != nullptr) {
      pid_ = forkpty(&output_, nullptr, nullptr, window);
      if (pid_ > 0) input_ = dup(output_);
    } else {
      REQUIRE((pipe2(in.data(), O_CLOEXEC) == 0 && pipe2(out.data(), O_CLOEXEC) == 0));
      pid_ = fork();
      if (pid_ == 0) {
        dup2(in[0], STDIN_FILENO);
        dup2(out[1], STDOUT_FILENO);
        if (words[0] == TOOL) dup2(out[1], STDERR_FILENO);
      }
      close(in[0]);
      close(out[1]);
      input_ = in[1];
      output_ = out[0];
    }
    if (pid_ == 0) become(words, environment);
    REQUIRE(pid_ > 0);
  }
  Running(const Running&) = delete;
  Running& operator=(const Running&) = delete;
  ~Running() {
    if (!has_ended_) kill(pid_, SIGKILL);
    if (!has_ended_) wait();
    close(input_);
    close(output_);
  }

  [[nodiscard]] pid_t pid() const { return pid_; }
  [[nodiscard]] std::string id() const { return std::to_string(pid_); }
  void send(char byte) const { REQUIRE(write(input_, &byte, 1) == 1); }
  [[nodiscard]] bool echoes() const {
    termios modes{};
    return tcgetattr(output_, &modes) == 0 && (modes.c_lflag & ECHO) != 0;
  }

  // All its output so far, once that has `wanted` or has been closed.
  const std::string& output(const std::string& wanted = "") {
    std::array<char, 4096> buffer{};
    while (wanted.empty() || !contains(text_, wanted)) {
      const ssize_t count = read(output_, buffer.data(), buffer.size());
      if (count <= 0) break;
      text_.append(buffer.data(), static_cast<size_t>(count));
    }
    return text_;
  }

  int wait() {
    int status = 0;
    has_ended_ = waitpid(pid_, &status, 0) == pid_;
    return status;
  }

 private:
  [[noreturn]] static void become(std::vector<std::string>& words,
                                  std::vector<std::string>& environment) {
    std::vector<char*> arguments(words.size() + 1);
    for (size_t index = 0; index < words.size(); ++index) arguments[index] = words[index].data();
    for (std::string& entry : environment) putenv(entry.data());
    std::signal(SIGINT, SIG_DFL);
    alarm(kChildTimeoutSeconds);
    execvp(arguments[0], arguments.data());
    _exit(127);
  }

  pid_t pid_ = 0;
  int input_ = -1;
  int output_ = -1;
  bool has_ended_ = false;
  std::string text_;
};

}  // namespace lfalloc::testing
