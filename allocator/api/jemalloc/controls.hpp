// Every name that mallctl knows, and what it does. A name is here only if lfalloc has a true
// answer.
#pragma once

#include <cerrno>
#include <optional>
#include <string_view>

#include "api/jemalloc/arenas.hpp"
#include "api/jemalloc/request.hpp"
#include "api/jemalloc/snapshot.hpp"

namespace lfalloc::jemalloc::controls {

// MALLCTL_ARENAS_ALL.
inline constexpr std::size_t kAllArenas = 4096;

inline constinit Handles g_caches;

inline unsigned arena_count() { return 1 + g_arenas.end(); }

// The index past the last is the older way to name them all.
inline bool covers_heap(std::size_t arena) {
  return arena == 0 || arena == kAllArenas || arena == arena_count();
}
inline bool exists(std::size_t arena) { return covers_heap(arena) || g_arenas.is_taken(arena - 1); }

inline int version(const Request& request) { return request.give_read_only(+kVersion); }

inline int epoch(const Request& request) {
  std::uint64_t ignored = 0;
  if (const int error = request.take(ignored)) return error;
  if (request.new_value != nullptr) advance_epoch();
  return request.give(snapshot().epoch.load(kRelaxed));
}

template <auto Value>
int constant(const Request& request) {
  return request.give_read_only(Value);
}

template <auto Call>
int answer_of(const Request& request) {
  return request.give_read_only((heap_calls()->*Call)());
}

// lfalloc's options are fixed at start, so there is no such control as one that changes them.
template <auto Call>
int fixed_switch(const Request& request) {
  const bool is_on = (heap_calls()->*Call)();
  std::uint8_t wanted = is_on;
  if (const int error = request.take(wanted)) return error;
  return (wanted != 0) == is_on ? request.give(is_on) : ENOENT;
}

inline int background_thread(const Request& request) {
  if (later_calls() == nullptr)
    return fixed_switch<&api::HeapCalls::has_background_purger>(request);
  const bool was_on = later_calls()->purger_runs();
  std::uint8_t wanted = was_on;
  if (const int error = request.take(wanted)) return error;
  if (const int error = request.give(was_on)) return error;
  const int error = (wanted != 0) != was_on ? later_calls()->switch_purger(wanted != 0) : 0;
  return error == 0 || error == EALREADY ? 0 : EFAULT;
}

template <auto Call>
int action(const Request& request) {
  if (request.reads() || request.writes()) return EPERM;
  (heap_calls()->*Call)();
  outdate_snapshot();
  return 0;
}

inline int create_cache(const Request& request) {
  if (request.writes()) return EPERM;
  if (const int error = request.require_room<unsigned>()) return error;
  const std::optional<unsigned> cache = g_caches.take();
  return cache ? request.give(*cache) : EFAULT;
}

// The blocks that were freed through it are in the thread's own cache.
template <bool Destroys>
int flush_cache(const Request& request) {
  if (request.reads()) return EPERM;
  unsigned cache = 0;
  if (request.new_value == nullptr || request.take(cache) != 0) return EINVAL;
  if (!(Destroys ? g_caches.give_back(cache) : g_caches.is_taken(cache))) return EFAULT;
  if (const api::HeapCalls* heap = heap_calls()) heap->flush_own_cache();
  return 0;
}

inline int create_arena(const Request& request) {
  if (const int error = request.require_room<unsigned>()) return error;
  const void* extent_hooks = nullptr;
  if (const int error = request.take(extent_hooks)) return error;
  // They would never be called.
  if (extent_hooks != nullptr) return ENOENT;
  const std::optional<unsigned> handle = g_arenas.take();
  if (handle && replace_heap(*handle + 1, true)) return request.give(*handle + 1);
  if (handle) g_arenas.give_back(*handle);
  return EAGAIN;
}

template <bool Destroys>
int empty_arena(const Request& request) {
  if (!Destroys && later_calls() == nullptr) return ENOENT;
  if (request.reads() || request.writes()) return EPERM;
  if (!g_arenas.is_taken(request.arena - 1)) return EFAULT;
  if (!replace_heap(request.arena, !Destroys)) return EAGAIN;
  return !Destroys || g_arenas.give_back(request.arena - 1) ? 0 : EFAULT;
}

inline int look_up_arena(const Request& request) {
  if (later_calls() == nullptr) return ENOENT;
  const void* block = nullptr;
  if (const int error = request.take(block)) return error;
  if (block == nullptr) return EINVAL;
  const HeapHandle heap = later_calls()->heap_of(block);
  unsigned arena = heap != 0 ? g_arenas.end() : 0;
  while (arena != 0 && g_arena_heaps[arena].load(kRelaxed) != heap) --arena;
  return request.give(arena);
}

inline int is_initialized(const Request& request) {
  return request.give_read_only(exists(request.arena));
}

inline int count_arenas(const Request& request) { return request.give_read_only(arena_count()); }

inline int count_bins(const Request& request) {
  return request.give_read_only(static_cast<unsigned>(heap_calls()->class_count));
}

template <class Value, std::size_t api::ClassShape::*Field>
int bin_shape(const Request& request) {
  return request.give_read_only(static_cast<Value>(heap_calls()->class_shape(request.bin).*Field));
}

// Arena 0 has what the others leave, so the arenas add up to the total.
template <class Figure>
int give_share(const Request& request, Figure figure) {
  if (!exists(request.arena)) return ENOENT;
  std::size_t total = figure(snapshot());
  const auto share_of = [&figure](std::size_t arena) -> std::size_t {
    return snapshot_of(arena) != nullptr ? figure(*snapshot_of(arena)) : 0;
  };
  if (!covers_heap(request.arena)) return request.give_read_only(share_of(request.arena));
  for (std::size_t arena = 1; request.arena == 0 && arena < arena_count(); ++arena)
    total = excess(total, share_of(arena));
  return request.give_read_only(total);
}

template <Snapshot::Figure Snapshot::*Field>
int total_bytes(const Request& request) {
  return request.give_read_only((snapshot().*Field).load(kRelaxed));
}

template <Snapshot::Figure Snapshot::*Field>
int bytes(const Request& request) {
  return give_share(request, [](const Snapshot& of) { return (of.*Field).load(kRelaxed); });
}

template <Snapshot::Figure Snapshot::*Field>
int pages(const Request& request) {
  return give_share(request, [page = heap_calls()->page_size()](const Snapshot& of) {
    return round_up((of.*Field).load(kRelaxed), page) / page;
  });
}

// lfalloc never purges lazily, with MADV_FREE.
inline int muzzy_pages(const Request& request) {
  return give_share(request, [](const Snapshot&) { return std::size_t{0}; });
}

template <Snapshot::Figure Snapshot::Bin::*Field>
int bin_figure(const Request& request) {
  return give_share(request, [&request](const Snapshot& of) {
    return (of.bins[request.bin].*Field).load(kRelaxed);
  });
}

struct Control {
  std::string_view name;
  int (*serve)(const Request& request);
  bool needs_lfalloc = true;
};

using api::ClassShape, api::HeapCalls;

inline constexpr auto kAll = std::to_array<Control>({
    {"version", version, false},
    {"epoch", epoch},
    {"stats.allocated", total_bytes<&Snapshot::allocated>},
    {"stats.active", total_bytes<&Snapshot::active>},
    {"stats.metadata", total_bytes<&Snapshot::metadata>},
    {"stats.resident", total_bytes<&Snapshot::resident>},
    {"stats.mapped", total_bytes<&Snapshot::resident>},
    {"stats.retained", total_bytes<&Snapshot::retained>},
    {"stats.arenas.<arena>.bins.<bin>.curregs", bin_figure<&Snapshot::Bin::live_blocks>},
    {"stats.arenas.<arena>.bins.<bin>.curslabs", bin_figure<&Snapshot::Bin::slabs>},
    {"stats.arenas.<arena>.small.allocated", bytes<&Snapshot::small>},
    {"stats.arenas.<arena>.large.allocated", bytes<&Snapshot::large>},
    {"stats.arenas.<arena>.pactive", pages<&Snapshot::active>},
    {"stats.arenas.<arena>.pdirty", pages<&Snapshot::dirty>},
    {"stats.arenas.<arena>.pmuzzy", muzzy_pages},
    {"stats.arenas.<arena>.resident", bytes<&Snapshot::resident>},
    {"stats.arenas.<arena>.mapped", bytes<&Snapshot::resident>},
    {"stats.arenas.<arena>.retained", bytes<&Snapshot::retained>},
    {"stats.arenas.<arena>.tcache_bytes", bytes<&Snapshot::cached>},
    {"arenas.bin.<bin>.size", bin_shape<std::size_t, &ClassShape::block_bytes>},
    {"arenas.bin.<bin>.nregs", bin_shape<std::uint32_t, &ClassShape::blocks_in_slab>},
    {"arenas.bin.<bin>.slab_size", bin_shape<std::size_t, &ClassShape::slab_bytes>},
    {"arenas.nbins", count_bins},
    {"arenas.narenas", count_arenas, false},
    {"arenas.page", answer_of<&HeapCalls::page_size>},
    {"arenas.quantum", constant<alignof(std::max_align_t)>},
    {"arenas.create", create_arena, false},
    {"arenas.lookup", look_up_arena},
    {"arena.<arena>.purge", action<&HeapCalls::purge>},
    {"arena.<arena>.decay", action<&HeapCalls::purge_if_due>},
    {"arena.<arena>.initialized", is_initialized, false},
    {"arena.<arena>.destroy", empty_arena<true>, false},
    {"arena.<arena>.reset", empty_arena<false>},
    {"thread.tcache.flush", action<&HeapCalls::flush_own_cache>},
    {"thread.tcache.enabled", fixed_switch<&HeapCalls::has_thread_caches>},
    {"thread.idle", action<&HeapCalls::flush_own_cache>},
    {"tcache.create", create_cache, false},
    {"tcache.flush", flush_cache<false>, false},
    {"tcache.destroy", flush_cache<true>, false},
    {"background_thread", background_thread},
    {"opt.background_thread", answer_of<&HeapCalls::has_background_purger>},
    {"opt.tcache", answer_of<&HeapCalls::has_thread_caches>},
    {"opt.narenas", constant<1U>},
    {"config.stats", constant<true>},
});

}  // namespace lfalloc::jemalloc::controls
