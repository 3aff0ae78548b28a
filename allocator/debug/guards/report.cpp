#include "debug/guards/report.hpp"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <climits>
#include <cstdlib>
#include <span>
#include <string_view>

#include "core/pages/mapping.hpp"
#include "debug/inspect/loaded_objects.hpp"
#include "debug/inspect/stack_walk.hpp"
#include "debug/inspect/writer.hpp"
#include "options/message.hpp"

namespace lfalloc::guards {
namespace {

using inspect::Hexadecimal;
using inspect::system_call;
using inspect::Writer;

constinit Atomic<const char*> g_report_prefix{nullptr};
constinit Atomic<std::size_t> g_reports_begun{0};

// Too large for the stack of a signal handler.
struct Workspace {
  std::array<char, PATH_MAX> path;
  std::array<char, PATH_MAX> temporary;
  std::array<char, 32 * kKiB> text;
  std::array<std::uintptr_t, kMostFrames> own_stack;
};
// For the first report, since a process may have used up its mappings.
constinit Workspace g_first_workspace{};

struct Finding {
  std::string_view kind;
  std::string_view how;
  const void* address;
  const WatchedBlock& block;
  std::string_view stack_title;
};

// Control characters would end the line, or reach a terminal.
void describe_path(Writer& out, std::string_view path) {
  for (const char& letter : path) {
    const bool is_control = static_cast<unsigned char>(letter) < ' ' || letter == '\x7f';
    out << (is_control ? "?" : std::string_view(&letter, 1));
  }
}

// The file, and the address in it as linked, which is what addr2line takes.
void describe_frame(Writer& out, std::uintptr_t instruction, std::span<char> spare) {
  const inspect::LoadedObject object = inspect::object_at(instruction);
  if (!object.found) return static_cast<void>(out << Hexadecimal{instruction});
  const std::string_view name = object.name;
  long length = 0;
  if (name.empty()) {
    length =
        system_call(SYS_readlinkat, AT_FDCWD, "/proc/thread-self/exe", spare.data(), spare.size());
  } else if (!name.starts_with('/') && name.find('/') != name.npos) {
    length = system_call(SYS_getcwd, spare.data(), spare.size());
    if (length > 0) spare[static_cast<std::size_t>(length - 1)] = '/';
  }
  describe_path(out, {spare.data(), static_cast<std::size_t>(std::max(length, 0L))});
  describe_path(out, name.empty() && length <= 0 ? "program" : name);
  out << "+" << Hexadecimal{instruction - object.bias};
}

void describe_stack(Writer& out, std::string_view title, Stack stack, std::span<char> spare) {
  out << "  " << title << ":\n";
  if (stack.empty()) out << "    (unknown)\n";
  for (std::size_t index = 0; index < stack.size(); ++index) {
    describe_frame(out << "    #" << index << " ", stack[index] - 1, spare);
    out << "\n";
  }
}

void describe_place(Writer& out, const void* address, const WatchedBlock& block) {
  const std::size_t offset = address_of(address) - address_of(block.start);
  const bool is_before = address_of(address) < address_of(block.start);
  out << "  Offset " << (is_before ? "-" : "") << (is_before ? -offset : offset) << " of a "
      << (block.is_freed ? "freed" : "live") << " block of " << block.size << " bytes at "
      << Hexadecimal{address_of(block.start)} << "\n";
}

int write_finding(long file, const Finding& finding, Stack stack, Workspace& workspace,
                  std::span<char> spare) {
  Writer out(workspace.text, file);
  out << "lfalloc: " << finding.kind << finding.how << ": "
      << Hexadecimal{address_of(finding.address)} << "\n";
  if (finding.block) describe_place(out, finding.address, finding.block);
  out << "  In process " << static_cast<std::size_t>(system_call(SYS_getpid)) << "\n";
  describe_stack(out, finding.stack_title, stack, spare);
  if (finding.block.is_freed) describe_stack(out, "Freed at", finding.block.freed_at, spare);
  if (finding.block) describe_stack(out, "Allocated at", finding.block.allocated_at, spare);
  return out.flush();
}

// By way of a temporary name, so that a reader never sees half a report.
bool write_report_file(const Finding& finding, Stack stack, std::size_t number,
                       Workspace& workspace) {
  const char* prefix = g_report_prefix.load(kAcquire);
  if (prefix == nullptr) return false;
  const auto name = [&](std::span<char> buffer, std::string_view ending) {
    Writer path(buffer);
    path << prefix << "." << static_cast<std::size_t>(system_call(SYS_getpid)) << "." << number;
    return (path << ending).terminate();
  };
  if (!name(workspace.temporary, ".report.tmp")) return false;
  const long file = system_call(SYS_openat, AT_FDCWD, workspace.temporary.data(),
                                O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  if (file < 0) return false;
  const int error = write_finding(file, finding, stack, workspace, workspace.path);
  system_call(SYS_close, file);
  name(workspace.path, ".report");
  system_call(SYS_renameat, AT_FDCWD, workspace.temporary.data(), AT_FDCWD, workspace.path.data());
  return error == 0;
}

// Without `stack`, the caller's own is shown.
void report(const Finding& finding, const Stack* stack) {
  const std::size_t number = g_reports_begun.fetch_add(1, kRelaxed);
  std::byte* mapping = number == 0 ? nullptr : pages::map_bookkeeping(sizeof(Workspace));
  if (number != 0 && mapping == nullptr) {
    return (Message() << finding.kind << finding.how << ": " << finding.address).print();
  }
  Workspace& workspace = number == 0 ? g_first_workspace : *reinterpret_cast<Workspace*>(mapping);
  const Stack shown = stack != nullptr ? *stack
                                       : Stack(workspace.own_stack.data(),
                                               inspect::walk_stack(workspace.own_stack, 0));
  if (!write_report_file(finding, shown, number, workspace)) {
    write_finding(STDERR_FILENO, finding, shown, workspace, workspace.path);
  }
  if (mapping != nullptr) pages::unmap_bookkeeping(mapping, sizeof(Workspace));
}

std::string_view kind_of_access(const void* address, const WatchedBlock& block) {
  if (block.is_freed) return "use after free";
  return address_of(address) < address_of(block.start) ? "buffer underflow" : "buffer overflow";
}

}  // namespace

void send_reports_to(const char* prefix) { g_report_prefix.store(prefix, kRelease); }

void report_fault(const void* address, Access access, const WatchedBlock& block, Stack stack) {
  constexpr std::array<std::string_view, 3> kHow = {"", " (read)", " (write)"};
  report({kind_of_access(address, block), kHow[static_cast<std::size_t>(access)], address, block,
          "Accessed at"},
         &stack);
}

void report_damage(const void* address, const WatchedBlock& block) {
  report({kind_of_access(address, block), " (write)", address, block, "Noticed later, at"},
         nullptr);
  std::abort();
}

void report_call(std::string_view cause, const void* address, const WatchedBlock& block) {
  report({cause, "", address, block, "Noticed at"}, nullptr);
}

void check_red_zones(const WatchedBlock& block, const std::byte* low, const std::byte* high) {
  const auto is_changed = [](std::byte found) { return found != kRedZoneByte; };
  if (!is_all(block.end(), high, kRedZoneByte)) {
    report_damage(std::find_if<const std::byte*>(block.end(), high, is_changed), block);
  }
  if (is_all(low, block.start, kRedZoneByte)) return;
  const std::byte* changed = block.start - 1;
  while (changed != low && !is_changed(*changed)) --changed;
  report_damage(changed, block);
}

}  // namespace lfalloc::guards
