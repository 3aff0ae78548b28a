// Standard containers on lfalloc, in a program that keeps its own malloc.
#include <array>
#include <cstdio>
#include <list>
#include <map>
#include <string>
#include <thread>
#include <vector>

#include <lfalloc/memory_resource.hpp>

int main() {
  // The process-wide heap. The strings inherit the map's resource.
  std::pmr::map<int, std::pmr::string> names(lfalloc::heap_resource());
  names[440] = "the A above middle C, to which orchestras tune";

  // The same heap for a container that is not a pmr one.
  const std::vector<float, lfalloc::Allocator<float>> samples(256, 0.5F);

  // A pool on a fixed buffer makes no system call. Two threads share it, and neither waits.
  static std::array<std::byte, 64 * 1024> buffer;
  lfalloc::PoolResource pool(buffer.data(), buffer.size());
  std::pmr::list<int> left(&pool);
  std::pmr::list<int> right(&pool);
  const auto keep_latest = [](std::pmr::list<int>& events) {
    for (int event = 0; event < 100'000; ++event) {
      events.push_back(event);
      if (events.size() > 500) events.pop_front();
    }
  };
  std::thread other(keep_latest, std::ref(left));
  keep_latest(right);
  other.join();

  std::printf("%s; %zu samples; events from %d\n", names[440].c_str(), samples.size(),
              left.front());
  return left == right && left.front() == 99'500 ? 0 : 1;
}
