#include "scenarios.hpp"

#include <csignal>

#include "listing.hpp"
#include "trial.hpp"

namespace lfalloc::testing {
namespace {

std::string_view setting(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

// STEPPED_SCENARIOS has the starts of names, with commas between them.
bool is_asked_for(std::string_view name) {
  for (std::string_view rest = setting("STEPPED_SCENARIOS");;) {
    const size_t comma = rest.find(',');
    if (name.starts_with(rest.substr(0, comma))) return true;
    if (comma == std::string_view::npos) return false;
    rest.remove_prefix(comma + 1);
  }
}

}  // namespace

void* Call::make() const {
  t_refused_call = refused;
  void* result = enter_library();
  t_refused_call = kNoSystemCall;
  return result;
}

void* Call::enter_library() const {
  switch (kind) {
    case kMalloc:
      return g_source.allocate(size);
    case kCalloc:
      return g_library.calloc(1, size);
    case kMemalign:
      return g_library.memalign(alignment, size);
    case kRealloc:
      return g_library.realloc(block.start, size);
    case kFree:
      g_source.free(block.start, block.size);
      break;
    case kPurge:
      g_library.purge();
      break;
    case kThreadExit:
      g_library.run_thread_exit();
      break;
    case kStartUp:
      g_library.start_up();
      break;
    case kWarmReserve:
      g_library.warm_reserve();
      break;
    case kWriteProfile:
      EXPECT(g_library.write_profile(nullptr) == 0);
      break;
    case kDumpProfile: {
      struct sigaction action {};
      sigaction(SIGUSR2, nullptr, &action);
      action.sa_handler(SIGUSR2);
      break;
    }
    case kFault:
      g_library.pass_fault(block.start);
      break;
    case kShutDown:
      g_library.shut_down();
      break;
    case kCreateHeap:
      g_source.make_side_heap();
      break;
    case kDestroyHeap:
      g_library.heap_destroy(heap);
      break;
    case kSetLimit:
      g_library.heap_set_limit(g_source.heap(), kGiB);
      break;
  }
  return nullptr;
}

void Call::finish(void* result) const {
  EXPECT((result == nullptr) == (size == 0 || alignment == kImpossibleAlignment));
  if (result == nullptr) return;
  if (kind == kCalloc) EXPECT(is_zero(result, size));
  if (kind == kMemalign) EXPECT(is_aligned(result, alignment));
  if (kind == kRealloc) Block{result, std::min(size, block.size), block.seed}.check();
  g_live.push(Block::mark(result, size));
}

bool has_thread_caches() {
  static const bool has = setting("LFALLOC_THREAD_CACHE") != "off";
  return has;
}

bool are_all_asked_for() { return setting("STEPPED_SCENARIOS").empty(); }

std::vector<Scenario> asked_for(std::vector<Scenario> scenarios) {
  std::erase_if(scenarios, [](const Scenario& scenario) {
    return (scenario.needs_cache() && !has_thread_caches()) || !is_asked_for(scenario.name);
  });
  return scenarios;
}

std::vector<Scenario> all_scenarios() {
  // The other layers take the same paths with and without thread caches.
  if (!has_thread_caches() && !is_long_mode()) return slab_scenarios();
  std::vector<Scenario> all;
  for (const auto group :
       {slab_scenarios, gap_scenarios, cache_scenarios, theft_scenarios, page_scenarios,
        thread_scenarios, pool_scenarios, profile_scenarios, guard_scenarios, heap_scenarios}) {
    std::ranges::copy(group(), std::back_inserter(all));
  }
  return all;
}

std::vector<Scenario> share_of_scenarios(size_t share, size_t shares) {
  std::vector<Scenario> all = all_scenarios();
  if (is_long_mode() || !setting("STEPPING_ALL").empty() || !are_all_asked_for() ||
      !has_thread_caches()) {
    return all;
  }
  std::vector<Scenario> some;
  for (size_t index = share; index < all.size(); index += shares) some.push_back(all[index]);
  return some;
}

}  // namespace lfalloc::testing
