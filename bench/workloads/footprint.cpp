#include "footprint.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <thread>

namespace bench {
namespace {

double read_mib(const char* path, const char* field) {
  std::array<char, 8 * kKiB> text{};
  const int file = open(path, O_RDONLY | O_CLOEXEC);
  if (file < 0 || read(file, text.data(), text.size() - 1) <= 0) fail("cannot read /proc");
  close(file);
  const char* line = std::strstr(text.data(), field);
  if (line == nullptr) fail("/proc does not give resident memory");
  return std::strtod(line + std::strlen(field), nullptr) / kKiB;
}

double status_mib(const char* field) { return read_mib("/proc/self/status", field); }

double anonymous_mib() {
  return read_mib("/proc/meminfo", "Active(anon):") + read_mib("/proc/meminfo", "Inactive(anon):");
}

}  // namespace

Gauge::Gauge() : start_mib_(status_mib("VmRSS:")), start_anonymous_mib_(anonymous_mib()) {}
double Gauge::resident_mib() const { return status_mib("VmRSS:") - start_mib_; }
double Gauge::peak_mib() const { return status_mib("VmHWM:") - start_mib_; }
double Gauge::kernel_held_mib() const { return anonymous_mib() - start_anonymous_mib_; }

double page_faults() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return static_cast<double>(usage.ru_minflt + usage.ru_majflt);
}

std::span<char*> pointer_table(std::size_t count) {
  void* table = mmap(nullptr, count * sizeof(char*), PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
  if (table == MAP_FAILED) fail("out of memory");
  return {static_cast<char**>(table), count};
}

void warm_machine(std::size_t bytes) {
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) fail("out of memory");
  madvise(memory, bytes, MADV_HUGEPAGE);  // Only to be done sooner.
  touch(static_cast<char*>(memory), bytes, kSmallestPage);
  munmap(memory, bytes);
}

void work_lightly(std::chrono::seconds duration) {
  const Sizes sizes = Sizes::skewed();
  std::array<char*, 200> blocks{};
  std::size_t made = 0;
  const auto end = std::chrono::steady_clock::now() + duration;
  while (std::chrono::steady_clock::now() < end) {
    for (char*& block : blocks) block = allocate_written(sizes[made++]);
    for (char* block : blocks) std::free(block);
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

// Blocks average 512 bytes, so the table has a quarter to spare.
Burst::Burst(std::size_t bytes) : bytes_(bytes), table_(pointer_table(bytes / 400)) {}

void Burst::build(std::size_t size_factor) {
  std::size_t count = 0;
  for (std::size_t total = 0; total < bytes_; ++count) {
    const std::size_t size = random_.between(64 * size_factor, 960 * size_factor);
    table_[count] = allocate_written(size);
    total += size;
  }
  blocks_ = table_.first(count);
}

void Burst::drop() {
  for (char* block : blocks_) std::free(block);
}

}  // namespace bench
