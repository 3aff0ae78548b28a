// A Redis server of our own on loopback, fed a fixed stream of commands. Only the server runs on
// the contender. The time is the client's, from its first command to the last reply.
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <chrono>
#include <fstream>
#include <future>
#include <memory>
#include <stdexcept>

#include "rows.hpp"
#include "runner/installation.hpp"
#include "runner/load_check.hpp"
#include "runner/scratch_file.hpp"

namespace bench {
namespace {

std::string unused_port() {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t length = sizeof address;
  const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const bool found = bind(probe, generic, length) == 0 && getsockname(probe, generic, &length) == 0;
  close(probe);
  if (!found) throw std::runtime_error("no free port on loopback");
  return std::to_string(ntohs(address.sin_port));
}

Figures run_redis(const runner::ScratchFile& commands, runner::Contender contender) {
  // As under `lfalloc run`, since Redis asks jemalloc's mallctl for statistics.
  if (contender.name.starts_with("lfalloc")) contender.add_on = runner::jemalloc_add_on();
  const std::string port = unused_port();
  const runner::ScratchFile log;
  auto server = std::async(
      std::launch::async, run_or_throw,
      runner::under(contender,
                    {{"redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "",
                      "--dbfilename", "never-written.rdb", "--logfile", log.path()}}));
  const auto has_ended = [&] {
    return server.wait_for(std::chrono::milliseconds(2)) == std::future_status::ready;
  };
  // Going by the log, we never talk to a stranger that took the port first.
  while (log.read().find("Ready to accept connections") == std::string::npos) {
    if (!has_ended()) continue;
    server.get();
    throw std::runtime_error("redis-server ended before it was ready");
  }

  const runner::Outcome client =
      runner::run_once({.arguments = {"redis-cli", "-h", "127.0.0.1", "-p", port, "--pipe"},
                        .input = commands.path(),
                        .timeout_seconds = kTimeoutSeconds});
  if (!has_ended()) runner::run_once({{"redis-cli", "-h", "127.0.0.1", "-p", port, "shutdown"}});
  const runner::Sample served = server.get();
  if (!client.failure.empty()) throw std::runtime_error("redis-cli " + client.failure);
  return {{kTime, client.sample.wall_seconds * 1000},
          {kProcessorTime, served.cpu_seconds * 1000},
          {kPeak, peak_mib(served)}};
}

}  // namespace

Row redis_row() {
  const auto commands = std::make_shared<runner::ScratchFile>();
  const auto run = [commands](const runner::Contender& contender) {
    if (std::filesystem::is_empty(commands->path())) {
      const std::string text =
          run_or_throw({{"lua5.4", PROGRAM_INPUTS "/redis_commands.lua"}}).output;
      std::ofstream(commands->path()) << text;
    }
    return run_redis(*commands, contender);
  };
  return {"programs", "programs/redis", {"redis-server", "--version"}, run};
}

}  // namespace bench
