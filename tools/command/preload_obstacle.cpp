#include "command/preload_obstacle.hpp"

#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <fstream>
#include <sstream>

#include "command/elf_file.hpp"
#include "command/plain_text.hpp"

namespace lfalloc::command {
namespace {

namespace fs = std::filesystem;

bool is_runnable(const fs::path& path) {
  std::error_code error;
  return fs::is_regular_file(path, error) && access(path.c_str(), X_OK) == 0;
}

fs::path search_path(const std::string& program) {
  if (program.find('/') != std::string::npos) return program;
  const char* variable = std::getenv("PATH");
  std::istringstream folders(variable != nullptr ? variable : "/bin:/usr/bin");
  for (std::string folder; std::getline(folders, folder, ':');) {
    if (is_runnable(fs::path(folder) / program)) return fs::path(folder) / program;
  }
  return {};
}

// The program after "#!", or after "#!/usr/bin/env"; empty if the file is not a script.
fs::path script_interpreter(const fs::path& path) {
  std::array<char, 256> line{};
  std::ifstream(path).getline(line.data(), line.size());
  if (line[0] != '#' || line[1] != '!') return {};
  std::string first;
  std::string second;
  std::istringstream(line.data() + 2) >> first >> second;
  return fs::path(first).filename() == "env" ? search_path(second) : fs::path(first);
}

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
  constexpr int kMostInterpreters = 5;  // as in the kernel
  fs::path path = search_path(program);
  for (int depth = 0; depth <= kMostInterpreters && is_runnable(path); ++depth) {
    if (const fs::path interpreter = script_interpreter(path); !interpreter.empty()) {
      path = interpreter;
      continue;
    }
    std::string reason = privilege_obstacle(path);
    if (reason.empty()) reason = linkage_obstacle(path);
    return reason.empty() ? "" : for_terminal(path.string()) + ' ' + reason;
  }
  return "";
}

}  // namespace lfalloc::command
