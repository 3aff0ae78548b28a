#include "command/symbols/debuginfod.hpp"

#include <dlfcn.h>

#include <cstdlib>
#include <filesystem>
#include <string>

#include "command/support/descriptor.hpp"
#include "command/support/plain_text.hpp"

namespace lfalloc::command {
namespace {

// The library brings in curl and TLS, so it is loaded only when it is wanted.
class DebuginfodClient {
 public:
  DebuginfodClient() : library_(dlopen("libdebuginfod.so.1", RTLD_NOW)) {
    if (auto* begin = function<void*()>("debuginfod_begin")) client_ = begin();
    if (client_ == nullptr)
      tell_user("DEBUGINFOD_URLS is set, but libdebuginfod.so.1 cannot be loaded");
  }

  [[nodiscard]] std::filesystem::path find(const char* kind, const std::string& id) const {
    auto* call = function<int(void*, const char*, int, char**)>(kind);
    if (client_ == nullptr || call == nullptr) return {};
    char* path = nullptr;
    const Descriptor file(call(client_, id.data(), static_cast<int>(id.size()), &path));
    std::filesystem::path found = file.get() >= 0 ? path : "";
    std::free(path);
    return found;
  }

 private:
  template <class Function>
  Function* function(const char* name) const {
    return library_ != nullptr ? reinterpret_cast<Function*>(dlsym(library_, name)) : nullptr;
  }

  void* library_;
  void* client_ = nullptr;
};

}  // namespace

std::filesystem::path fetch_debug_file(const std::string& id) {
  const char* servers = std::getenv("DEBUGINFOD_URLS");
  if (id.empty() || servers == nullptr || *servers == '\0') return {};
  static const DebuginfodClient client;
  const std::filesystem::path found = client.find("debuginfod_find_debuginfo", id);
  return found.empty() ? client.find("debuginfod_find_executable", id) : found;
}

}  // namespace lfalloc::command
