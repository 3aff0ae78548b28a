// What the model knows about memory during one schedule: Relacy's state, looked up by address.
#pragma once

// Not relacy.hpp, which redefines new, delete and the memory orders as macros.
// clang-format off
#include <relacy/base.hpp>
#include <relacy/context.hpp>
#include <relacy/context_base_impl.hpp>
#include <relacy/atomic.hpp>
#include <relacy/var.hpp>
#include <relacy/stdlib/mutex.hpp>
#include <relacy/stdlib/condition_variable.hpp>
#include <relacy/stdlib/event.hpp>
// clang-format on

#include <cstring>
#include <memory_resource>
#include <unordered_map>

#include "support/model/atomics.hpp"

namespace lfalloc::model {

inline std::ostream& operator<<(std::ostream& out, Bits bits) {
  out << std::hex << std::showbase << bits.low;
  if (bits.high != 0) out << ':' << bits.high;
  return out << std::dec << std::noshowbase;
}

inline rl::debug_info info(Where where) { return {where.function, where.file, where.line}; }

class Memory {
 public:
  ~Memory() {
    for (const auto& [start, block] : blocks_) check(!block.live, "no leak", block.allocated_at);
  }

  // The caller holds off preemption.
  rl::atomic<Bits>& atomic_at(const Access& access) {
    check_lifetime(access.address, access.where);
    Bits actual;
    std::memcpy(static_cast<void*>(&actual), access.address, access.size);
    auto [entry, fresh] = atomics_.try_emplace(access.address);
    if (fresh || entry->second.debug_value() != actual) {
      long_ago(
          [&, &cell = entry->second] { cell.store(actual, rl::mo_relaxed, info(access.where)); });
    }
    return entry->second;
  }

  [[nodiscard]] bool knows_atomic(const void* address) const { return atomics_.contains(address); }

  rl::var<int>& plain_at(const void* address, Where where) {
    check_lifetime(address, where);
    auto [entry, fresh] = plain_.try_emplace(address);
    if (fresh) long_ago([&, &cell = entry->second] { cell(info(where)).store(0); });
    return entry->second;
  }

  void* allocate(std::size_t size, std::size_t alignment, Where where) {
    void* start = reusable(size, alignment);
    if (start == nullptr) start = arena_.allocate(size, alignment);
    std::memset(start, 0xA5, size);
    const auto inside = [&](const auto& entry) { return contains(start, size, entry.first); };
    if (blocks_.erase(start) != 0) {
      std::erase_if(atomics_, inside);
      std::erase_if(plain_, inside);
    }
    Block& block = blocks_[start];
    block.size = size;
    block.allocated_at = where;
    block.lifetime(info(where)).store(0);
    return start;
  }

  void release(void* start, Where where) {
    const auto entry = blocks_.find(start);
    check(entry != blocks_.end() && entry->second.live, "only a live block is released", where);
    entry->second.lifetime(info(where)).store(0);
    entry->second.live = false;
  }

 private:
  // Allocation and release write `lifetime` and every access reads it, so Relacy checks their
  // order.
  struct Block {
    std::size_t size = 0;
    bool live = true;
    Where allocated_at;
    rl::var<int> lifetime;
  };

  static bool contains(const void* start, std::size_t size, const void* address) {
    return reinterpret_cast<std::uintptr_t>(address) - reinterpret_cast<std::uintptr_t>(start) <
           size;
  }

  // Dates a write to the first tick of this thread's clock, which every thread has seen.
  template <class Write>
  static void long_ago(Write write) {
    rl::timestamp_t& clock = rl::ctx().threadx_->own_acq_rel_order_;
    const rl::timestamp_t now = std::exchange(clock, 0);
    write();
    clock = now;
  }

  void check_lifetime(const void* address, Where where) {
    auto entry = blocks_.upper_bound(address);
    if (entry == blocks_.begin()) return;
    auto& [start, block] = *--entry;
    if (!contains(start, block.size, address)) return;
    check(block.live, "no use after release", where);
    block.lifetime(info(where)).load();
  }

  // The random runs also bring an address back, as ABA needs.
  void* reusable(std::size_t size, std::size_t alignment) {
    if (!rl::ctx().is_random_sched()) return nullptr;
    for (const auto& [start, block] : blocks_) {
      const bool fits =
          block.size == size && reinterpret_cast<std::uintptr_t>(start) % alignment == 0;
      if (!block.live && fits && choose(2) == 0) return const_cast<void*>(start);
    }
    return nullptr;
  }

  // Relacy takes over operator new, and would explore the choices of its own allocator.
  alignas(4096) static inline std::byte buffer[std::size_t{64} << 20];
  std::pmr::monotonic_buffer_resource arena_{buffer, sizeof buffer,
                                             std::pmr::null_memory_resource()};
  std::pmr::unordered_map<const void*, rl::atomic<Bits>> atomics_{&arena_};
  std::pmr::unordered_map<const void*, rl::var<int>> plain_{&arena_};
  std::pmr::map<const void*, Block> blocks_{&arena_};
};

}  // namespace lfalloc::model
