// Producers allocate 16-256 byte messages and consumers read and free them.
#include <atomic>
#include <span>
#include <thread>

#include "support.hpp"

namespace bench {
namespace {

// Messages travel in batches, so that the channel costs little beside the allocator.
using Batch = std::array<char*, 256>;

// A ring between one producer and one consumer. It never allocates.
class Channel {
 public:
  template <class Fill>
  bool try_send(const Fill& fill) {
    const std::size_t sent = sent_.load(std::memory_order_relaxed);
    if (sent - received_.load(std::memory_order_acquire) == ring_.size()) return false;
    fill(ring_[sent % ring_.size()]);
    sent_.store(sent + 1, std::memory_order_release);
    return true;
  }

  template <class Drain>
  bool try_receive(const Drain& drain) {
    const std::size_t received = received_.load(std::memory_order_relaxed);
    if (received == sent_.load(std::memory_order_acquire)) return false;
    drain(ring_[received % ring_.size()]);
    received_.store(received + 1, std::memory_order_release);
    return true;
  }

 private:
  alignas(2 * kCacheLine) std::atomic<std::size_t> sent_{0};
  alignas(2 * kCacheLine) std::atomic<std::size_t> received_{0};
  alignas(2 * kCacheLine) std::array<Batch, 32> ring_{};
};

// Moves `quota` batches through each channel, and yields the core whenever none is ready.
template <class Attempt>
void serve(std::span<Channel> channels, std::size_t quota, const Attempt& attempt) {
  std::vector<std::size_t> moved(channels.size());
  for (std::size_t left = quota * channels.size(); left > 0;) {
    const std::size_t before = left;
    for (std::size_t index = 0; index < channels.size(); ++index) {
      if (moved[index] < quota && attempt(channels[index])) {
        ++moved[index];
        --left;
      }
    }
    if (left == before) std::this_thread::yield();
  }
}

void produce(std::span<Channel> channels, std::size_t quota, const Sizes& sizes) {
  std::size_t made = 0;
  serve(channels, quota, [&](Channel& channel) {
    return channel.try_send([&](Batch& batch) {
      for (char*& message : batch) message = allocate(sizes[made++]);
    });
  });
}

void consume(std::span<Channel> channels, std::size_t quota) {
  serve(channels, quota, [](Channel& channel) {
    return channel.try_receive([](const Batch& batch) {
      for (char* message : batch) {
        if (message[0] != 1) fail("a message was overwritten");
        std::free(message);
      }
    });
  });
}

// One side has a single thread, which serves every channel; the other has a thread for each.
void handoff(benchmark::State& state, std::size_t producers, std::size_t consumers) {
  const Sizes sizes = Sizes::uniform(16, 256);
  std::vector<Channel> channels(producers * consumers);
  const std::size_t quota = 8000 / channels.size();
  const auto share = [&](std::size_t index, std::size_t of) {
    return std::span(channels).subspan(index, channels.size() / of);
  };
  timed(state, [&] {
    on_threads(producers + consumers, [&](std::size_t thread) {
      if (thread < producers) {
        produce(share(thread, producers), quota, sizes);
      } else {
        consume(share(thread - producers, consumers), quota);
      }
    });
  });
}

const std::array kHandoffRows{
    row("producers/1-to-1", handoff, 1, 1),
    row("producers/4-to-1", handoff, 4, 1),
    row("producers/1-to-4", handoff, 1, 4),
};

}  // namespace
}  // namespace bench
