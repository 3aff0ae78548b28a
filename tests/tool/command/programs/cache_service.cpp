// A service whose cache turns over, and which may leak. It closes its output once the cache is
// full.
//
// Usage: cache_service fifo|random CACHE_MIB MIB_A_SECOND PERCENT_LEAKED
#include <sys/prctl.h>
#include <unistd.h>

#include <chrono>
#include <cstdlib>
#include <random>
#include <string>
#include <thread>
#include <vector>

namespace {

void* volatile g_leaked;

[[gnu::noinline]] std::string render_page(std::size_t size) {
  std::string page(size, 'x');
  return page;
}

[[gnu::noinline]] void remember_request(std::size_t size) { g_leaked = std::malloc(size); }

}  // namespace

int main(int argc, char** argv) {
  if (argc != 5) return 2;
  const bool is_fifo = std::string(argv[1]) == "fifo";
  const double bytes_a_second = std::atof(argv[3]) * 1024 * 1024;
  const double leaked_share = std::atof(argv[4]) / 100;
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  std::mt19937 random(1);
  const auto some_size = [&random] { return 100 + random() % 3800; };
  std::vector<std::string> cache(static_cast<std::size_t>(std::atof(argv[2]) * 1024 * 1024 / 2000));
  for (std::string& page : cache) page = render_page(some_size());
  close(STDOUT_FILENO);

  const auto start = std::chrono::steady_clock::now();
  std::bernoulli_distribution leaks(leaked_share);
  for (std::size_t turn = 0;; ++turn) {
    std::string fresh = render_page(some_size());
    cache[(is_fifo ? turn : random()) % cache.size()].swap(fresh);
    if (leaks(random)) remember_request(some_size());
    if (turn % 64 != 0) continue;
    std::this_thread::sleep_until(
        start + std::chrono::duration<double>(static_cast<double>(turn) * 2000 / bytes_a_second));
  }
}
