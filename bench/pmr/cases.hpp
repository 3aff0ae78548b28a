// The containers that are timed, and the resources under them.
#pragma once

#include <benchmark/benchmark.h>

#include <array>
#include <list>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include <lfalloc/memory_resource.hpp>

namespace lfalloc::bench {

using std::pmr::memory_resource;

// Each workload builds a container of this many elements, and destroys it.
inline constexpr unsigned kElements = 1000;

// Scatters the numbers below kElements.
constexpr unsigned scattered(unsigned number) { return number * 617 % kElements; }

inline void fill_list(memory_resource* resource) {
  std::pmr::list<int> list(resource);
  for (unsigned i = 0; i < kElements; ++i) list.push_back(static_cast<int>(i));
  benchmark::DoNotOptimize(list.back());
}

inline void fill_map(memory_resource* resource) {
  std::pmr::map<unsigned, unsigned> map(resource);
  for (unsigned i = 0; i < kElements; ++i) map.emplace(scattered(i), i);
  benchmark::DoNotOptimize(map.begin()->second);
}

// Of 16 to 265 characters: none fits inside the string object.
inline void fill_strings(memory_resource* resource) {
  std::pmr::vector<std::pmr::string> strings(resource);
  strings.reserve(kElements);
  for (unsigned i = 0; i < kElements; ++i) strings.emplace_back(16 + scattered(i) / 4, 'x');
  benchmark::DoNotOptimize(strings.back().back());
}

// Each grows to between 1 and 32 numbers, one at a time.
inline void fill_vectors(memory_resource* resource) {
  std::pmr::vector<std::pmr::vector<unsigned>> vectors(kElements, resource);
  for (unsigned i = 0; i < kElements; ++i) {
    for (unsigned number = 0; number <= scattered(i) % 32; ++number) vectors[i].push_back(number);
  }
  benchmark::DoNotOptimize(vectors.back().back());
}

struct Workload {
  const char* name;
  void (*run)(memory_resource*);
};

inline constexpr std::array<Workload, 4> kWorkloads = {
    {{"list", fill_list}, {"map", fill_map}, {"string", fill_strings}, {"vector", fill_vectors}}};
inline constexpr std::array<int, 3> kThreadCounts = {1, 2, 8};

using Owner = std::shared_ptr<memory_resource>;

template <memory_resource* (*kGet)() noexcept>
Owner borrow() {
  return {Owner(), kGet()};
}

template <class Resource>
Owner make() {
  return std::make_shared<Resource>();
}

inline Owner make_buffer_pool() {
  static std::vector<std::byte> buffer(std::size_t{16} << 20);
  return std::make_shared<PoolResource>(buffer.data(), buffer.size());
}

struct Resource {
  const char* name;
  Owner (*make)();
  bool one_per_thread = false;
};

enum ResourceIndex : std::size_t { kHeap, kPool, kBufferPool, kSynchronized, kPrivate, kJemalloc };

inline constexpr std::array<Resource, 6> kResources = {{
    {"`heap_resource()`", borrow<heap_resource>},
    {"`PoolResource`", make<PoolResource>},
    {"`PoolResource` on a buffer", make_buffer_pool},
    {"synchronized pool", make<std::pmr::synchronized_pool_resource>},
    {"unsynchronized pool for each thread", make<std::pmr::unsynchronized_pool_resource>, true},
    {"new and delete on jemalloc", borrow<std::pmr::new_delete_resource>},
}};

}  // namespace lfalloc::bench
