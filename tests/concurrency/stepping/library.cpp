#include "library.hpp"

#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <sys/mman.h>

#include <csignal>
#include <fstream>
#include <span>
#include <sstream>

#include <lfalloc/lfalloc.h>

#include "listing.hpp"
#include "support/expect.hpp"
#include "support/libc_override.h"

namespace lfalloc::testing {
namespace {

template <class Function>
bool bind_symbol(Function*& function, void* handle, const char* name) {
  function = reinterpret_cast<Function*>(dlsym(handle, name));
  return function != nullptr;
}

void (*g_exit_hook)(void*);
// A handler may race with the call that it interrupts to make the key, so there can be several.
std::atomic<std::uint64_t> g_exit_keys;

int create_exit_key(pthread_key_t* key, void (*destructor)(void*)) {
  EXPECT(pthread_key_create(key, destructor) == 0 && *key < 64);
  g_exit_hook = destructor;
  g_exit_keys |= bit(*key);
  return 0;
}

using Destructor = void (*)();
std::span<const Destructor> g_destructors;
int (*g_verify)(int lenient);
decltype(&lfalloc_stats_read) g_stats_read;

// Where zones begin decides which paths a call takes, so address randomisation must not. This fills
// every gap above a fixed boundary, from which the kernel's next mappings then descend.
void fix_address_layout() {
  constexpr size_t kPeriod = pages::kZoneGroups * pages::kZoneBytes;
  const auto reserve = [](size_t bytes) {
    void* start = mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(start != MAP_FAILED);
    return static_cast<std::byte*>(start);
  };
  std::byte* lowest = reserve(kPeriod);
  for (size_t bytes = kPeriod; bytes >= 4 * kKiB;) {
    std::byte* plug = reserve(bytes);
    if (plug > lowest) continue;
    munmap(plug, bytes);
    bytes /= 2;
  }
  munmap(lowest, static_cast<size_t>(align_up(lowest, kPeriod) - lowest));
}

using Constructor = void (*)(int, char**, char**);
std::span<const Constructor> g_constructors;

// From a copy of the file whose list of constructors has no length. No instruction differs.
void* load_without_constructors() {
  std::ostringstream contents;
  contents << std::ifstream(listing().library).rdbuf();
  std::string image = contents.str();
  EXPECT(image.starts_with(ELFMAG));
  const auto& header = *reinterpret_cast<const Elf64_Ehdr*>(image.data());
  size_t offset = 0;
  size_t bytes = 0;
  size_t last_offset = 0;
  size_t last_bytes = 0;
  for (const Elf64_Phdr& segment :
       std::span(reinterpret_cast<const Elf64_Phdr*>(&image[header.e_phoff]), header.e_phnum)) {
    if (segment.p_type != PT_DYNAMIC) continue;
    auto* entry = reinterpret_cast<Elf64_Dyn*>(&image[segment.p_offset]);
    for (; entry->d_tag != DT_NULL; ++entry) {
      if (entry->d_tag == DT_INIT_ARRAY) offset = entry->d_un.d_ptr;
      if (entry->d_tag == DT_FINI_ARRAY) last_offset = entry->d_un.d_ptr;
      if (entry->d_tag == DT_FINI_ARRAYSZ) last_bytes = entry->d_un.d_val;
      if (entry->d_tag == DT_INIT_ARRAYSZ) bytes = std::exchange(entry->d_un.d_val, 0);
    }
  }
  const int file = memfd_create("lfalloc", MFD_CLOEXEC);
  EXPECT(bytes != 0 && write(file, image.data(), image.size()) == std::ssize(image));
  void* handle = dlopen(("/proc/self/fd/" + std::to_string(file)).c_str(), RTLD_NOW | RTLD_LOCAL);
  link_map* map = nullptr;
  EXPECT(handle != nullptr && dlinfo(handle, RTLD_DI_LINKMAP, &map) == 0);
  g_library.base = map->l_addr;
  g_constructors = {std::bit_cast<const Constructor*>(map->l_addr + offset),
                    bytes / sizeof(Constructor)};
  // The last is the toolchain's own.
  g_destructors = {std::bit_cast<const Destructor*>(map->l_addr + last_offset),
                   last_bytes / sizeof(Destructor) - 1};
  return handle;
}

}  // namespace

void Library::open() {
  override_in_libc("pthread_key_create", reinterpret_cast<void (*)()>(create_exit_key));
  pass_seconds(1000);
  void* handle = load_without_constructors();
  fix_address_layout();
  usage = std::bit_cast<const pages::Usage*>(base + listing().usage);
  EXPECT(bind_symbol(malloc, handle, "malloc") && bind_symbol(calloc, handle, "calloc") &&
         bind_symbol(realloc, handle, "realloc") && bind_symbol(memalign, handle, "memalign") &&
         bind_symbol(free, handle, "free") && bind_symbol(mallopt, handle, "mallopt") &&
         bind_symbol(purge, handle, "lfalloc_purge") &&
         bind_symbol(warm_reserve, handle, "lfalloc_warm_reserve") &&
         bind_symbol(write_profile, handle, "lfalloc_profile_write") &&
         bind_symbol(pool_allocate, handle, "lfalloc_detail_pool_allocate") &&
         bind_symbol(pool_deallocate, handle, "lfalloc_detail_pool_deallocate") &&
         bind_symbol(pool_reset, handle, "lfalloc_detail_pool_reset") &&
         bind_symbol(heap_create, handle, "lfalloc_heap_create") &&
         bind_symbol(heap_destroy, handle, "lfalloc_heap_destroy") &&
         bind_symbol(heap_malloc, handle, "lfalloc_heap_malloc") &&
         bind_symbol(heap_set_limit, handle, "lfalloc_heap_set_limit") &&
         bind_symbol(g_stats_read, handle, "lfalloc_stats_read"));
  EXPECT(listing().code.contains(std::bit_cast<std::uintptr_t>(malloc) - base));
  EXPECT(bind_symbol(g_verify, handle, "lfalloc_verify") || !listing().is_checked());
}

void Library::pass_seconds(unsigned seconds) { stop_clock_at(clock_seconds += seconds); }

void Library::start_up() const {
  for (const Constructor constructor : g_constructors) constructor(0, nullptr, environ);
}

void Library::shut_down() const {
  for (const Destructor destructor : g_destructors) destructor();
}

void Library::pass_fault(void* address) const {
  struct sigaction action {};
  sigaction(SIGSEGV, nullptr, &action);
  siginfo_t info{};
  info.si_signo = SIGSEGV;
  info.si_code = SEGV_ACCERR;
  info.si_addr = address;
  ucontext_t context{};
  action.sa_sigaction(SIGSEGV, &info, &context);
}

void Library::take_early_keys() {
  for (pthread_key_t key = 0; key < 31;) EXPECT(pthread_key_create(&key, nullptr) == 0);
  has_late_key = true;
}

void Library::leave_stale_exit_value() const {
  EXPECT(g_exit_keys != 0);
  pthread_setspecific(static_cast<pthread_key_t>(std::countr_zero(g_exit_keys.load())), this);
}

void Library::hide_thread_exit() const {
  for (std::uint64_t keys = g_exit_keys; keys != 0; keys &= keys - 1) {
    pthread_setspecific(static_cast<pthread_key_t>(std::countr_zero(keys)), nullptr);
  }
}

void Library::run_thread_exit() const {
  for (std::uint64_t keys = g_exit_keys; keys != 0; keys &= keys - 1) {
    const auto key = static_cast<pthread_key_t>(std::countr_zero(keys));
    if (void* value = pthread_getspecific(key)) {
      pthread_setspecific(key, nullptr);
      g_exit_hook(value);
    }
  }
}

void Library::read_statistics() const {
  lfalloc_stats stats{};
  g_stats_read(&stats, nullptr, 0);
  // A figure that went below zero would be huge.
  EXPECT_AT_MOST(stats.live_bytes | stats.cached_bytes | stats.slack_bytes | stats.retained_bytes |
                     stats.mapped_bytes,
                 size_t{1} << 40);
}

void Library::verify(Calls calls) const {
  EXPECT(g_verify == nullptr || g_verify(calls == Calls::kOneUnfinished) == 0);
}

size_t Library::mapped_after_reclaim() const {
  EXPECT(memalign(kImpossibleAlignment, 1) == nullptr);
  return usage->mapped_units * pages::kUnitBytes;
}

}  // namespace lfalloc::testing
