#include "command/launch/preload_obstacle.hpp"

#include <elf.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <filesystem>
#include <string>
#include <system_error>

#include "command/launch/program_file.hpp"
#include "command/support/plain_text.hpp"
#include "command/symbols/elf_file.hpp"

namespace lfalloc::command {
namespace {

namespace fs = std::filesystem;

// The loader ignores preloads if the program starts with privileges that its caller lacks.
std::string privilege_obstacle(const fs::path& path) {
  struct stat file {};
  struct statvfs mount {};
  if (stat(path.c_str(), &file) != 0 || statvfs(path.c_str(), &mount) != 0) return "";
  if ((mount.f_flag & ST_NOSUID) != 0 || prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) == 1) return "";
  if ((file.st_mode & S_ISUID) != 0 && file.st_uid != getuid()) return "is setuid";
  if ((file.st_mode & S_ISGID) != 0 && file.st_gid != getgid()) return "is setgid";
  if (getuid() != 0 && getxattr(path.c_str(), "security.capability", nullptr, 0) > 0) {
    return "has file capabilities";
  }
  return "";
}

std::string linkage_obstacle(const fs::path& path) {
  const ElfFile program(path);
  const ElfFile self("/proc/self/exe");
  if (!program.is_elf() || !self.is_elf()) return "";
  if (!program.same_machine_as(self)) return "is built for another architecture";
  const std::string loader = program.interpreter();
  std::error_code error;
  if (loader.empty()) {
    return fs::equivalent(path, self.interpreter(), error) ? "" : "is statically linked";
  }
  if (loader.find("ld-musl") != std::string::npos) return "is linked to musl, not glibc";
  for (const ElfFile::Function& function : program.functions(SHT_DYNSYM)) {
    if (function.name == "malloc") return "has its own malloc built in";
  }
  return "";
}

}  // namespace

std::string preload_obstacle(const std::string& program) {
  const fs::path path = find_program(program).binary;
  if (path.empty()) return "";
  std::string reason = privilege_obstacle(path);
  if (reason.empty()) reason = linkage_obstacle(path);
  return reason.empty() ? "" : for_terminal(path.string()) + ' ' + reason;
}

}  // namespace lfalloc::command
