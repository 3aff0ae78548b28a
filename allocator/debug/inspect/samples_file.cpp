#include "debug/inspect/samples_file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <cerrno>
#include <climits>
#include <functional>

#include "core/pages/mapping.hpp"
#include "core/platform/bits.hpp"
#include "core/platform/os.hpp"
#include "debug/inspect/code_map.hpp"
#include "debug/inspect/kernel.hpp"
#include "debug/inspect/profile_file.hpp"
#include "debug/inspect/sites.hpp"
#include "debug/scramble.hpp"
#include "options/options.hpp"

namespace lfalloc::inspect {
namespace {

// No descriptor is kept, since the program may close it or reuse its number. The file grows by
// writing zeros, which reserves its room unless the file system copies on write.
struct SamplesFile {
  // These five are fixed before the object is published. Without a header there is no file.
  long process;
  // Reads as 0 after fork, but not after vfork, whose child uses its parent's heap. May be null.
  volatile char* unforked;
  // The magic, and after it some bytes that tell this file from another of its name.
  decltype(SamplesHeader::magic) signature;
  SamplesHeader* header;
  std::array<char, PATH_MAX> path;
  Atomic<std::size_t> least_bytes;
  std::array<Atomic<Segment*>, kSegments> segments;
  CodeMap code;
};
constinit Atomic<SamplesFile*> g_samples_file{nullptr};

// Never written, and so never resident.
constinit std::array<char, 64 * kKiB> g_zeros{};

// Racers may each make the file longer.
std::byte* map_part(SamplesFile& file, long descriptor, std::size_t offset, std::size_t bytes) {
  while (file.least_bytes.load(kSeqCst) < offset + bytes) {
    if (write_all(descriptor, {g_zeros.data(), g_zeros.size()}) != 0) return nullptr;
    file.least_bytes.fetch_add(g_zeros.size(), kSeqCst);
  }
  const long result = libc::map(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor,
                                static_cast<long>(offset));
  return result < 0 ? nullptr : std::bit_cast<std::byte*>(result);
}

long open_for_mapping(const SamplesFile& file, long flags) {
  return system_call(SYS_openat, AT_FDCWD, file.path.data(),
                     flags | O_RDWR | O_APPEND | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0666);
}

// Negative if the file has been removed or replaced.
long open_again(const SamplesFile& file) {
  const long descriptor = open_for_mapping(file, 0);
  if (descriptor < 0) return descriptor;
  decltype(SamplesFile::signature) start{};
  system_call(SYS_read, descriptor, start.data(), start.size());
  if (std::ranges::equal(start, file.signature, std::equal_to{})) return descriptor;
  system_call(SYS_close, descriptor);
  return -ENOENT;
}

// Null before Linux 4.14, and under an emulator that accepts any advice.
volatile char* map_unforked_flag() {
  constexpr long kWipeOnFork = 18;
  std::byte* page = pages::map_bookkeeping(os::page_size());
  if (page == nullptr) return nullptr;
  if (system_call(SYS_madvise, nullptr, 1L, kWipeOnFork) == 0 ||
      system_call(SYS_madvise, page, 1L, kWipeOnFork) != 0) {
    pages::unmap_bookkeeping(page, os::page_size());
    return nullptr;
  }
  *page = std::byte{1};
  return reinterpret_cast<volatile char*>(page);
}

// An earlier program of this process may have left a file.
void create_file(SamplesFile& file) {
  constexpr std::size_t kMostTries = 1000;
  long descriptor = -EEXIST;
  for (std::size_t number = 0; descriptor == -EEXIST && number < kMostTries; ++number) {
    Writer path(file.path);
    describe_own_path(path);
    if (number != 0) path << "." << number;
    if (!(path << ".samples").terminate()) return;
    descriptor = open_for_mapping(file, O_CREAT | O_EXCL);
  }
  if (descriptor < 0) return;
  file.header =
      reinterpret_cast<SamplesHeader*>(map_part(file, descriptor, 0, sizeof(SamplesHeader)));
  system_call(SYS_close, descriptor);
  if (!can_write_to_file(file.header, offsetof(SamplesHeader, map))) {
    if (file.header != nullptr)
      libc::unmap(std::exchange(file.header, nullptr), sizeof(SamplesHeader));
    system_call(SYS_unlinkat, AT_FDCWD, file.path.data(), 0);
    return;
  }
  file.header->process = static_cast<std::uint64_t>(file.process);
  file.signature = std::bit_cast<decltype(file.signature)>(
      std::array<std::uint64_t, 3>{0, 0, scramble(address_of(&file) + os::milliseconds())});
  std::ranges::copy(SamplesHeader::kMagic, file.signature.begin());
  file.header->magic = file.signature;
}

Segment* segment_of(SamplesFile& file, std::size_t index) {
  Segment* existing = file.segments[index].load(kAcquire);
  if (existing != nullptr || file.header->is_incomplete.load(kRelaxed) != 0) return existing;
  const long descriptor = open_again(file);
  std::byte* start = nullptr;
  if (descriptor >= 0) {
    start =
        map_part(file, descriptor, sizeof(SamplesHeader) + index * kSegmentBytes, kSegmentBytes);
    system_call(SYS_close, descriptor);
  }
  auto* made = reinterpret_cast<Segment*>(start);
  if (made == nullptr) file.header->is_incomplete.store(1, kRelaxed);
  if (made == nullptr || file.segments[index].compare_exchange_strong(existing, made, kSeqCst)) {
    return made;
  }
  os::unmap(start, kSegmentBytes);
  return existing;
}

// A racer may store an older value afterwards, but it then sees that the source has changed.
template <class Number>
[[gnu::noinline]] void copy_latest(const Atomic<Number>& from, Atomic<Number>& to) {
  for (Number value = from.load(kSeqCst), stored = ~value; value != stored;
       value = from.load(kSeqCst)) {
    to.store(stored = value, kSeqCst);
  }
}

[[gnu::noinline]] void copy_site(SamplesFile& file, const Site& site, const ProfileTotals& totals) {
  if (!can_write_to_file(file.header, offsetof(SamplesHeader, map))) return;
  Segment* segment = segment_of(file, site.number / kSitesPerSegment);
  if (segment == nullptr) return;
  Site& copy = (*segment)[site.number % kSitesPerSegment];
  if (!can_write_to_file(&copy, sizeof copy)) {
    file.header->is_incomplete.store(1, kRelaxed);
    return;
  }
  if (copy.depth.load(kRelaxed) == 0) {
    file.code.cover(site.stack(), *file.header);
    file.code.add_builds(site_index()->known_builds(), *file.header);
    std::ranges::copy(site.stack(), copy.addresses.begin());
    copy.depth.store(site.depth.load(kRelaxed), kRelease);
  }
  // In the order of the changes, so that a process that is killed here leaves a true peak.
  const auto copy_tally = [&](Tally Site::*tally) {
    copy_latest((site.*tally).blocks, (copy.*tally).blocks);
    copy_latest((site.*tally).bytes, (copy.*tally).bytes);
  };
  copy_tally(&Site::saved);
  copy_latest(site.saved_at_peak, copy.saved_at_peak);
  copy_tally(&Site::all);
  copy_tally(&Site::live);
  for (const auto field :
       {&ProfileTotals::interval, &ProfileTotals::sites, &ProfileTotals::latest_peak}) {
    copy_latest(totals.*field, file.header->totals.*field);
  }
}

bool is_own(const SamplesFile* file) {
  if (file == nullptr) return false;
  return file->unforked != nullptr ? *file->unforked != 0
                                   : file->process == system_call(SYS_getpid);
}

void discard_file(SamplesFile& file) {
  if (file.header != nullptr) {
    // A signal handler may have forked since it was made.
    if (file.process == system_call(SYS_getpid))
      system_call(SYS_unlinkat, AT_FDCWD, file.path.data(), 0);
    os::unmap(reinterpret_cast<std::byte*>(file.header), sizeof(SamplesHeader));
  }
  if (file.unforked != nullptr) {
    pages::unmap_bookkeeping(std::bit_cast<std::byte*>(file.unforked), os::page_size());
  }
  pages::unmap_bookkeeping(reinterpret_cast<std::byte*>(&file), sizeof file);
}

}  // namespace

// Racers each make a file, and the losers remove theirs. The winner copies all sites once others
// can see the file, so no change falls between.
[[gnu::noinline]] void open_samples_file() {
  if (!is_profile_prefix_fixed() || site_index() == nullptr) return;
  SamplesFile* previous = g_samples_file.load(kSeqCst);
  if (is_own(previous)) return;
  auto* file = reinterpret_cast<SamplesFile*>(pages::map_bookkeeping(sizeof(SamplesFile)));
  if (file == nullptr) return;
  file->unforked = map_unforked_flag();
  file->process = system_call(SYS_getpid);
  create_file(*file);
  if (!g_samples_file.compare_exchange_strong(previous, file, kSeqCst)) return discard_file(*file);
  if (previous != nullptr) restart_peak();
  for_each_site(*site_index(),
                [file](const Site& site) { copy_site(*file, site, site_index()->totals); });
}

void copy_to_samples_file(const Site& site, const ProfileTotals& totals) {
  if (SamplesFile* file = g_samples_file.load(kSeqCst); is_own(file))
    copy_site(*file, site, totals);
}

void remove_samples_file() {
  const SamplesFile* file = g_samples_file.load(kSeqCst);
  const long descriptor = is_own(file) && file->header != nullptr ? open_again(*file) : -1;
  if (descriptor < 0) return;
  system_call(SYS_close, descriptor);
  system_call(SYS_unlinkat, AT_FDCWD, file->path.data(), 0);
}

}  // namespace lfalloc::inspect
