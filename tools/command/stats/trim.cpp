// `lfalloc trim`. The process trims itself, on a request that is left in its memory.
#include <fmt/format.h>
#include <sys/types.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <stdexcept>
#include <string>
#include <thread>

#include "command/commands.hpp"
#include "command/remote/process_table.hpp"
#include "command/stats/survey.hpp"
#include "command/support/plain_text.hpp"
#include "command/support/units.hpp"
#include "debug/trim_request.hpp"
#include "options/container.hpp"
#include "options/option_values.hpp"
#include "options/options.hpp"

namespace lfalloc::command {
namespace {

using debug::TrimRequest;

std::size_t share_of_container(const RemoteProcess& process, std::size_t millionths) {
  const std::string membership = process.folder_of_live_thread() + "/cgroup";
  const Container container(Container::Reading::kLimit, {.membership = membership});
  if (container.limit() == 0)
    throw std::runtime_error("cannot tell how much memory " + process.title() + " may use");
  if (!container.complaint().empty()) {
    tell_user(fmt::format("{} {}; the percentage is of {}",
                          for_terminal(std::string(container.bad_file())), container.complaint(),
                          show_bytes(static_cast<double>(container.limit()))));
  }
  return share_of(container.limit(), millionths);
}

// As LFALLOC_CEILING.
std::size_t ceiling_in(const std::string& text, const RemoteProcess& process) {
  if (const auto millionths = parse_percentage(text))
    return share_of_container(process, *millionths);
  if (const auto bytes = parse_retained_size(text == "0%" ? "0" : text)) return *bytes;
  throw std::runtime_error(std::string("--ceiling takes ") + kRetainedHelp + ", not " + text);
}

class Mailbox {
 public:
  explicit Mailbox(const RemoteProcess& process)
      : process_(process), address_(remote_address(process.anchor().trim_request)) {}

  template <class Number>
  [[nodiscard]] Number read(std::size_t offset) const {
    Number value = 0;
    if (!process_.read(address_ + offset, &value, sizeof value)) fail("read");
    return value;
  }

  template <class Number>
  void write(std::size_t offset, Number value) const {
    if (!process_.write(address_ + offset, &value, sizeof value)) fail("write to");
  }

 private:
  [[noreturn]] void fail(const std::string& verb) const {
    process_.require_running();
    throw std::runtime_error("cannot " + verb + " the memory of " + process_.title());
  }

  const RemoteProcess& process_;
  std::uintptr_t address_;
};

std::string why_unanswered(const RemoteProcess& process, const Mailbox& mailbox) {
  const char state = status_of(process.pid()).state;
  if (state == 'T' || state == 't') return "is stopped. It will trim once it goes on";
  if (mailbox.read<std::uint8_t>(offsetof(TrimRequest, is_asked)) == 0) return "is still trimming";
  if (mailbox.read<std::uint8_t>(offsetof(TrimRequest, has_purger)) != 0)
    return "has a background purger, which has not answered. It will trim once that runs";
  return "is asleep or hardly allocates, and has no background purger, so nothing has come back. "
         "It will trim within a few hundred calls, which --wait can wait for";
}

std::string describe_fall(const ProcessReading& before, const ProcessReading& after) {
  const auto heap = [](const ProcessReading& reading) {
    return static_cast<double>(reading.footprint.value_or(Footprint()).whole.heap);
  };
  return fmt::format("{} came back: the heap's resident size went from {} to {}, and {} is live",
                     show_bytes(std::max(heap(before) - heap(after), 0.0)),
                     show_bytes(heap(before)), show_bytes(heap(after)),
                     show_bytes(static_cast<double>(after.heap->totals.live_bytes)));
}

// False if the process has not answered.
bool trim_process(pid_t pid, const TrimOptions& options) {
  using TrimClock = std::chrono::steady_clock;
  const RemoteProcess process(pid);
  for (const std::string& remark : process.remarks()) tell_user(remark);
  const Mailbox mailbox(process);
  const ProcessReading before = read_image(process, LFALLOC_STATS_TEXT);
  const auto answers = mailbox.read<std::size_t>(offsetof(TrimRequest, answers));
  std::string ceiling;
  if (options.ceiling) {
    const std::size_t bytes = ceiling_in(*options.ceiling, process);
    mailbox.write(offsetof(TrimRequest, ceiling), bytes);
    mailbox.write<std::uint8_t>(offsetof(TrimRequest, has_ceiling), 1);
    ceiling =
        "; the ceiling is now " + (bytes == kAutomatic    ? "automatic"
                                   : bytes == kEverything ? "unlimited"
                                                          : show_bytes(static_cast<double>(bytes)));
  }
  mailbox.write<std::uint8_t>(offsetof(TrimRequest, is_asked), 1);
  const auto deadline = TrimClock::now() + std::chrono::seconds(options.wait_seconds);
  while (mailbox.read<std::uint8_t>(offsetof(TrimRequest, is_asked)) != 0 ||
         mailbox.read<std::size_t>(offsetof(TrimRequest, answers)) == answers) {
    if (TrimClock::now() > deadline) {
      tell_user(process.title() + " " + why_unanswered(process, mailbox) +
                (options.ceiling ? ". The new ceiling applies from then on" : ""));
      return false;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  fmt::print("{}: {}{}\n", process.title(),
             describe_fall(before, read_image(process, LFALLOC_STATS_TEXT)), ceiling);
  return true;
}

}  // namespace

int trim(const TrimOptions& options) {
  std::size_t refused = 0;
  bool are_all_done = true;
  for (const pid_t pid : options.pids) {
    try {
      are_all_done &= trim_process(pid, options);
    } catch (const std::runtime_error& error) {
      tell_user(for_terminal(error.what()));
      ++refused;
    }
    std::fflush(stdout);
  }
  if (refused == options.pids.size()) return kOwnFailure;
  return are_all_done && refused == 0 ? 0 : 1;
}

}  // namespace lfalloc::command
