#include "api/pool/pool.hpp"

#include <new>
#include <span>
#include <utility>

namespace lfalloc::pool {
namespace {

constexpr std::size_t kFirstArenaBytes = 32 * kKiB;
// Any resource can give this. An arena aligns its own units.
constexpr std::size_t kArenaAlignment = alignof(std::max_align_t);
// A larger size or alignment goes to the upstream resource, which gets the block back when it is
// freed. An arena would be kept until release().
constexpr std::size_t kMostArenaBlockBytes = 64 * kKiB;
// A sweep reads every head. One that finds less than this share would soon be needed again.
constexpr std::size_t kWorthwhileShare = 16;

std::size_t total_bytes(const Arena* arena) {
  std::size_t total = 0;
  for (; arena != nullptr; arena = arena->older()) total += arena->memory().size();
  return total;
}

void give_back(const Upstream& upstream, const Arena& arena) {
  annotations::arena_dropped(arena);
  const std::span<std::byte> memory = arena.memory();
  upstream.deallocate(upstream.resource, memory.data(), memory.size(), kArenaAlignment);
}

void give_back_oversized(const Upstream& upstream, void* block, std::size_t bytes,
                         std::size_t alignment) {
  if (annotations::wanted()) detail::allow_access(block, bytes);
  upstream.deallocate(upstream.resource, block, bytes, alignment);
}

// Where an oversized block points to its record.
std::size_t trailer_offset(std::size_t bytes) {
  return round_up(std::max<std::size_t>(bytes, 1), sizeof(void*));
}

}  // namespace

[[gnu::noinline]] void* Pool::allocate_slowly(std::size_t bytes, std::size_t alignment,
                                              const Upstream* upstream) {
  if (bytes > PTRDIFF_MAX || alignment > PTRDIFF_MAX / 2) return nullptr;
  const Request request{std::max<std::size_t>(bytes, 1), std::bit_ceil(alignment)};
  if (upstream != nullptr && std::max(bytes, alignment) > kMostArenaBlockBytes) {
    return allocate_oversized(request, *upstream);
  }
  return allocate_in_arenas(request, upstream);
}

void* Pool::allocate_in_arenas(Request request, const Upstream* upstream) {
  void* block = find_or_grow(request, upstream);
  if (block != nullptr) annotations::block_taken(this, block, request.bytes);
  return block;
}

[[gnu::noinline]] void Pool::free_annotated(const Arena& newest, const Arena& arena, void* block,
                                            std::size_t bytes) {
  annotations::block_freed(this, arena, block, bytes);
  free_block(newest, arena, block);
}

void* Pool::find_or_grow(Request request, const Upstream* upstream) {
  for (;;) {
    Arena* newest = newest_.load(kAcquire);
    if (newest != nullptr) {
      if (void* block = find_block(*newest, request, Search::kByHints)) return block;
      const std::size_t released = sweep(*newest);
      if (upstream == nullptr) return find_block(*newest, request, Search::kEverywhere);
      if (released >= total_bytes(newest) / kWorthwhileShare) {
        if (void* block = find_block(*newest, request, Search::kByHints)) return block;
      }
    }
    if (upstream == nullptr) return nullptr;
    grow(newest, request, *upstream);
  }
}

// Racers each get an arena, one publishes it, and the losers give theirs back.
void Pool::grow(Arena* newest, Request request, const Upstream& upstream) {
  if (newest_.load(kRelaxed) != newest) return;
  const std::size_t bytes = std::max({kFirstArenaBytes, total_bytes(newest),
                                      std::bit_ceil(2 * (request.bytes + request.alignment))});
  const std::span memory(
      static_cast<std::byte*>(upstream.allocate(upstream.resource, bytes, kArenaAlignment)), bytes);
  Arena* arena = Arena::create(memory, Geometry::for_growth(bytes), newest);
  annotations::arena_added(this, *arena);
  if (!newest_.compare_exchange_strong(newest, arena, kRelease, kRelaxed)) {
    give_back(upstream, *arena);
  }
}

OversizedRecord* Pool::obtain_record(const Upstream* upstream) {
  if (OversizedRecord* record = records_.take_vacant()) return record;
  void* memory = allocate_in_arenas({sizeof(OversizedRecord), alignof(OversizedRecord)}, upstream);
  if (memory == nullptr) return nullptr;
  auto* record = new (memory) OversizedRecord;
  records_.enrol(*record);
  return record;
}

// Getting the block or the record may throw, so a record is first made ready but left vacant. The
// loop repeats only if other threads took both it and all room for another.
void* Pool::allocate_oversized(Request request, const Upstream& upstream) {
  const std::size_t trailer = trailer_offset(request.bytes);
  const std::size_t bytes = trailer + sizeof(void*);
  for (;;) {
    records_.vacate(*obtain_record(&upstream));
    void* block = upstream.allocate(upstream.resource, bytes, request.alignment);
    if (OversizedRecord* record = obtain_record(nullptr)) {
      record->block = block;
      record->bytes = bytes;
      record->alignment = request.alignment;
      __builtin_memcpy(static_cast<std::byte*>(block) + trailer, &record, sizeof(void*));
      if (annotations::wanted()) {
        detail::forbid_access(static_cast<std::byte*>(block) + request.bytes,
                              bytes - request.bytes);
      }
      return block;
    }
    upstream.deallocate(upstream.resource, block, bytes, request.alignment);
  }
}

[[gnu::noinline]] void Pool::free_oversized(void* block, std::size_t bytes,
                                            const Upstream* upstream) {
  // A small block that is outside the arenas is ours only if it has a very large alignment.
  if (upstream == nullptr || block == nullptr ||
      (bytes <= kMostArenaBlockBytes && address_of(block) % kMostArenaBlockBytes != 0)) {
    report_not_in_pool(block);
  }
  OversizedRecord* record = nullptr;
  __builtin_memcpy(&record, static_cast<std::byte*>(block) + trailer_offset(bytes), sizeof(void*));
  if (newest_.load(kAcquire)->holder_of(record) == nullptr || record->block != block) {
    report_not_in_pool(block);
  }
  const std::size_t upstream_bytes = record->bytes;
  const std::size_t alignment = record->alignment;
  records_.vacate(*record);
  give_back_oversized(*upstream, block, upstream_bytes, alignment);
}

void Pool::reset(std::span<std::byte> buffer, const Upstream* upstream) {
  if (upstream != nullptr) {
    for (const OversizedRecord* record = records_.first(); record != nullptr;
         record = record->next_of_all) {
      if (record->block == nullptr) continue;
      give_back_oversized(*upstream, record->block, record->bytes, record->alignment);
    }
    for (const Arena* arena = newest_.load(kAcquire); arena != nullptr;) {
      give_back(*upstream, *std::exchange(arena, arena->older()));
    }
  } else if (const Arena* arena = newest_.load(kAcquire)) {
    annotations::arena_dropped(*arena);
  }
  new (&records_) OversizedRecords;
  Arena* arena = nullptr;
  if (!buffer.empty()) {
    arena = Arena::create(buffer, Geometry::for_buffer(buffer.size()), nullptr);
    annotations::arena_added(this, *arena);
  }
  newest_.store(arena, kRelease);
}

}  // namespace lfalloc::pool
