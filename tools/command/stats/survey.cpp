#include "command/stats/survey.hpp"

#include <sched.h>
#include <unistd.h>

#include <memory>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>

#include "command/remote/core_file.hpp"
#include "command/remote/process_table.hpp"

namespace lfalloc::command {
namespace {

ProcessReading read_foreign_process(pid_t pid) {
  const std::string smaps = read_proc_file("/proc/" + std::to_string(pid) + "/smaps");
  return {.pid = pid, .name = status_of(pid).name, .footprint = measure_footprint(smaps, {})};
}

}  // namespace

bool is_process_id(const std::string& subject) {
  return subject.find_first_not_of("0123456789") == std::string::npos;
}

std::unique_ptr<ProcessImage> open_subject(const std::string& subject) {
  if (is_process_id(subject)) return std::make_unique<RemoteProcess>(std::stoi(subject));
  return std::make_unique<CoreFile>(subject);
}

ProcessReading read_image(const ProcessImage& image, int format) {
  ProcessReading reading{.pid = image.pid(),
                         .name = image.name(),
                         .heap = take_reading(image, format),
                         .remarks = image.remarks()};
  if (const auto* process = dynamic_cast<const RemoteProcess*>(&image)) {
    const std::string smaps = read_proc_file(process->folder_of_live_thread() + "/smaps");
    process->require_running();
    if (!smaps.empty()) reading.footprint = measure_footprint(smaps, reading.heap->ranges);
  }
  return reading;
}

Survey take_survey(const Words& subjects, bool with_descendants, int format) {
  Survey survey;
  std::set<pid_t> seen{getpid()};
  std::set<std::string> cores;
  const auto add = [&](const std::string& subject, bool is_named) {
    try {
      ProcessReading reading = read_image(*open_subject(subject), format);
      if (!is_process_id(subject)) reading.core_file = subject;
      if (is_process_id(subject) ? seen.insert(reading.pid).second : cores.insert(subject).second)
        survey.processes.push_back(std::move(reading));
    } catch (const NotOnLfalloc& error) {
      if (!with_descendants) survey.failures.emplace_back(error.what());
      if (with_descendants && seen.insert(std::stoi(subject)).second)
        survey.processes.push_back(read_foreign_process(std::stoi(subject)));
    } catch (const std::runtime_error& error) {
      const bool has_ended = !is_named && (dynamic_cast<const ProcessGone*>(&error) != nullptr ||
                                           status_of(std::stoi(subject)).state == 'X');
      if (!has_ended) survey.failures.emplace_back(error.what());
    }
  };
  for (const std::string& subject : subjects) {
    add(subject, true);
    if (!with_descendants || !is_process_id(subject)) continue;
    for (const pid_t pid : descendants_of(std::stoi(subject))) add(std::to_string(pid), false);
  }
  return survey;
}

}  // namespace lfalloc::command
