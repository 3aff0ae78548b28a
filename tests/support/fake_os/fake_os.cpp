#include "support/fake_os/fake_os.hpp"

#include <boost/icl/interval_set.hpp>
#include <boost/icl/right_open_interval.hpp>
#include <sys/mman.h>

#include <mutex>

#include "core/platform/base.hpp"
#include "core/platform/os.hpp"
#include "support/expect.hpp"

namespace lfalloc::testing::fake {
namespace {

namespace icl = boost::icl;
using Range = icl::right_open_interval<std::uintptr_t>;
using Ranges = icl::interval_set<std::uintptr_t, std::less, Range>;

constexpr std::size_t kHugePage = 2 * lfalloc::kMiB;
// The overcommit heuristic refuses more.
constexpr std::size_t kMachineBytes = std::size_t{64} << 30;

struct Kernel {
  std::mutex mutex;
  Settings settings;
  Record record;
  Ranges mapped, resident, written, locked, huge_wanted, huge_refused;
  // Huge pages that have not been split. Each is held in full while any part of it is resident.
  Ranges huge;

  bool admits(Call call) {
    ++record.calls[call];
    return !settings.refuses(record.all_calls++, call);
  }

  [[nodiscard]] Range pages_of(const void* start, std::size_t bytes) const {
    const std::uintptr_t first = lfalloc::address_of(start);
    return {first - first % settings.page_size, round_up(first + bytes, settings.page_size)};
  }

  [[nodiscard]] Range argument(const void* start, std::size_t bytes) const {
    EXPECT(lfalloc::address_of(start) % settings.page_size == 0);
    EXPECT(icl::contains(mapped, pages_of(start, bytes)));
    return pages_of(start, bytes);
  }

  [[nodiscard]] bool may_be_huge(Range page) const {
    return icl::contains(mapped, page) && !icl::intersects(huge_refused, page) &&
           (settings.huge_pages_always || icl::contains(huge_wanted, page));
  }

  // Calls `visit(Range)` for each huge page that overlaps `range` and is allowed.
  template <class Visit>
  void for_each_huge_page(Range range, Visit visit) const {
    for (auto at = range.lower() - range.lower() % kHugePage; at < range.upper(); at += kHugePage) {
      if (may_be_huge({at, at + kHugePage})) visit(Range{at, at + kHugePage});
    }
  }

  void make_resident(Range range) {
    record.faulted_bytes += icl::length(range) - icl::length(resident & range);
    resident += range;
  }

  void fault(Range range) {
    if (icl::contains(resident, range)) return;
    for_each_huge_page(range, [this](Range page) {
      if (icl::intersects(resident, page)) return;
      make_resident(page);
      huge += page;
    });
    make_resident(range);
  }

  std::byte* place(std::size_t bytes) {
    std::uintptr_t end = settings.ceiling(bytes);
    end -= end % settings.page_size;
    for (auto taken = mapped.rbegin(); taken != mapped.rend() && end >= bytes; ++taken) {
      if (icl::intersects(*taken, Range{end - bytes, end})) end = taken->lower();
    }
    if (end <= bytes || !really_map(end - bytes, bytes)) return nullptr;
    mapped += Range{end - bytes, end};
    return reinterpret_cast<std::byte*>(end - bytes);
  }

  static bool really_map(std::uintptr_t start, std::size_t bytes) {
    constexpr int kFlags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE;
    void* wanted = reinterpret_cast<void*>(start);
    if (mmap(wanted, bytes, PROT_READ | PROT_WRITE, kFlags, -1, 0) != wanted) return false;
    madvise(wanted, bytes, MADV_NOHUGEPAGE);
    return true;
  }

  static Range huge_page_at(std::uintptr_t address) {
    return {address - address % kHugePage, round_up(address + 1, kHugePage)};
  }

  void drop(Range range) {
    record.returned_bytes += icl::length(resident & range);
    resident -= range;
    written -= range;
    const Ranges touched =
        huge & icl::hull(huge_page_at(range.lower()), huge_page_at(range.upper() - 1));
    for (const Range& part : touched) {
      for (auto at = part.lower(); at < part.upper(); at += kHugePage) {
        if (!icl::intersects(resident, huge_page_at(at))) huge -= huge_page_at(at);
      }
    }
  }

  void forget(Range range) {
    drop(range);
    for (Ranges* ranges : {&mapped, &locked, &huge_wanted, &huge_refused}) {
      *ranges -= range;
    }
  }

  // Different advice or locks cut a mapping in pieces, and mremap works on one piece.
  [[nodiscard]] bool is_one_piece(Range range) const {
    for (const Ranges* ranges : {&locked, &huge_wanted, &huge_refused}) {
      if (icl::intersects(*ranges, range) && !icl::contains(*ranges, range)) return false;
    }
    return true;
  }

  void move(Range from, Range to) {
    for (Ranges* ranges : {&resident, &written}) {
      for (const Range& part : *ranges& from) {
        const std::uintptr_t start = part.lower() - from.lower() + to.lower();
        *ranges += Range{start, start + icl::length(part)};
      }
    }
    for (Ranges* ranges : {&locked, &huge_wanted, &huge_refused}) {
      if (icl::contains(*ranges, from)) *ranges += to;
    }
    forget(from);
  }
};

// Never destroyed, because the allocator may run after the program's destructors.
Kernel& kernel() {
  static Kernel& instance = *new Kernel;
  return instance;
}

// Holds the kernel for one call, and leaves errno as it was.
class Entry {
 public:
  ~Entry() { errno = errno_; }
  Kernel* operator->() const { return &kernel(); }

 private:
  int errno_ = errno;
  std::lock_guard<std::mutex> guard_{kernel().mutex};
};

}  // namespace

Settings& settings() { return kernel().settings; }
const Record& record() { return kernel().record; }

bool can_map_below(std::uintptr_t address) {
  return Kernel::really_map(address - kHugePage, kHugePage) &&
         munmap(reinterpret_cast<void*>(address - kHugePage), kHugePage) == 0;
}

void touch(const void* start, std::size_t bytes) {
  const Entry entry;
  EXPECT(icl::contains(entry->mapped, entry->pages_of(start, bytes)));
  entry->fault(entry->pages_of(start, bytes));
  entry->written += entry->pages_of(start, bytes);
}

void touch_as_in(const void* to, const void* from, std::size_t bytes) {
  const Ranges parts = Entry()->written & Range{address_of(from), address_of(from) + bytes};
  for (const Range& part : parts) {
    touch(static_cast<const char*>(to) + (part.lower() - address_of(from)), icl::length(part));
  }
}

bool is_written(const void* address) {
  return icl::contains(Entry()->written, address_of(address));
}

void lock(const void* start, std::size_t bytes) {
  touch(start, bytes);
  const Entry entry;
  entry->locked += entry->pages_of(start, bytes);
}

void unlock_all() { Entry()->locked.clear(); }

void run_khugepaged() {
  const Entry entry;
  for (const Range& range : Ranges(entry->resident)) {
    entry->for_each_huge_page(range, [&](Range page) { entry->resident += page; });
  }
}

std::size_t mapped_bytes() { return icl::length(Entry()->mapped); }
std::size_t written_bytes() { return icl::length(Entry()->written); }
std::size_t resident_bytes() { return icl::length(Entry()->resident); }

std::size_t held_bytes() {
  const Entry entry;
  return icl::length(entry->resident + entry->huge);
}

std::size_t huge_page_bytes() { return icl::length(Entry()->huge); }

std::size_t mapping_count() {
  const Entry entry;
  const Ranges plain = entry->mapped - entry->huge_wanted - entry->huge_refused;
  return plain.iterative_size() + entry->huge_wanted.iterative_size() +
         entry->huge_refused.iterative_size();
}

bool is_mapped(const void* address) {
  return icl::contains(Entry()->mapped, lfalloc::address_of(address));
}

std::size_t bytes_open_to_huge_pages() {
  const Entry entry;
  const Ranges open =
      entry->settings.huge_pages_always ? entry->mapped - entry->huge_refused : entry->huge_wanted;
  return icl::length(open);
}

}  // namespace lfalloc::testing::fake

namespace lfalloc::os {

namespace fake = testing::fake;

std::byte* map(std::size_t bytes, Commit /*commit*/) {
  const fake::Entry entry;
  if (!entry->admits(fake::kMap) || bytes > fake::kMachineBytes) return nullptr;
  return entry->place(round_up(bytes, page_size()));
}

bool unmap(std::byte* start, std::size_t bytes) {
  const fake::Entry entry;
  const fake::Range range = entry->argument(start, bytes);
  if (!entry->admits(fake::kUnmap)) {
    entry->record.refused_unmap_bytes += fake::icl::length(range);
    return false;
  }
  EXPECT(munmap(start, fake::icl::length(range)) == 0);
  entry->forget(range);
  return true;
}

// It moves, unless it grows by a little into free space.
std::byte* grow(std::byte* start, std::size_t bytes, std::size_t new_bytes) {
  const fake::Entry entry;
  const fake::Range range = entry->argument(start, bytes);
  if (!entry->admits(fake::kRemap) || new_bytes > fake::kMachineBytes) return nullptr;
  EXPECT(new_bytes > bytes);
  if (!entry->is_one_piece(range)) return nullptr;
  const fake::Range grown{range.lower(), range.lower() + new_bytes};
  if (new_bytes - bytes < kMiB && mremap(start, bytes, new_bytes, 0) == start) {
    for (fake::Ranges* ranges : {&entry->mapped, &entry->huge_wanted, &entry->huge_refused}) {
      if (fake::icl::contains(*ranges, range)) *ranges += grown;
    }
    return start;
  }
  std::byte* moved = entry->place(new_bytes);
  if (moved == nullptr) return nullptr;
  // The real kernel does not always merge neighbours, and then refuses too.
  if (mremap(start, bytes, new_bytes, MREMAP_MAYMOVE | MREMAP_FIXED, moved) != moved) {
    EXPECT(errno == EFAULT && munmap(moved, new_bytes) == 0);
    entry->forget(entry->pages_of(moved, new_bytes));
    return nullptr;
  }
  entry->move(range, entry->pages_of(moved, new_bytes));
  return moved;
}

void remove_guard_markers(std::byte* start, std::size_t bytes) {
  const fake::Entry entry;
  static_cast<void>(entry->argument(start, bytes));
  entry->admits(fake::kAdvise);
}

// It is asked about thread stacks, which are not in the model.
bool is_unmapped(const void* address) {
  const fake::Entry entry;
  void* page = reinterpret_cast<void*>(address_of(address) / 4096 * 4096);
  return entry->admits(fake::kMap) && msync(page, 1, MS_ASYNC) != 0;
}

bool discard(std::byte* start, std::size_t bytes) {
  const fake::Entry entry;
  const fake::Range range = entry->argument(start, bytes);
  if (!entry->admits(fake::kDiscard) || fake::icl::intersects(entry->locked, range)) return false;
  EXPECT(madvise(start, fake::icl::length(range), MADV_DONTNEED) == 0);
  entry->drop(range);
  return true;
}

bool populate(std::byte* start, std::size_t bytes) {
  const fake::Entry entry;
  // The allocator's static tables are not in the model.
  if (!fake::icl::intersects(entry->mapped, entry->pages_of(start, bytes))) return true;
  const fake::Range range = entry->argument(start, bytes);
  if (!entry->admits(fake::kPopulate)) return false;
  entry->fault(range);
  return true;
}

bool allow_huge_pages(std::byte* start, std::size_t bytes, bool allow) {
  const fake::Entry entry;
  const fake::Range range = entry->argument(start, bytes);
  if (!entry->admits(fake::kAdvise)) return false;
  (allow ? entry->huge_wanted : entry->huge_refused) += range;
  (allow ? entry->huge_refused : entry->huge_wanted) -= range;
  return true;
}

void split_huge_pages(std::byte* start, std::size_t bytes) {
  const fake::Entry entry;
  const fake::Range range = entry->argument(start, bytes);
  if (!entry->admits(fake::kAdvise)) return;
  // The kernel finds the huge page through the page table.
  for (const fake::Range& part : entry->resident& range) {
    entry->huge -= fake::Kernel::huge_page_at(part.lower());
  }
}

std::size_t page_size() { return fake::settings().page_size; }
std::uint64_t milliseconds() { return fake::settings().milliseconds; }

void write_error(std::string_view text) {
  fake::Entry()->record.messages += text;
  [[maybe_unused]] const auto written = write(STDERR_FILENO, text.data(), text.size());
}

}  // namespace lfalloc::os
