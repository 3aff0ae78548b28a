// Right and wrong uses of memory. run.sh has the verdict that each must get.
//
// Usage: verdicts_address SUBJECT CASE [BYTES [ALIGNMENT]]
#include <array>
#include <cstdlib>
#include <cstring>

#include <lfalloc/bounded_stack.hpp>
#include <lfalloc/memory_resource.hpp>
#include <lfalloc/queue.hpp>
#include <lfalloc/stack.hpp>

#include "concurrency/sanitizers/verdicts/plain.hpp"
#include "support/expect.hpp"

namespace lfalloc::testing {
namespace {

using std::size_t;

// The only root: run.sh has LeakSanitizer ignore stacks and registers, with their stale pointers.
void* volatile root;

void touch(void* block, size_t offset = 0) { static_cast<volatile char*>(block)[offset] = 1; }

void fill(char* block, size_t bytes) { std::memset(block, 1, bytes); }

// In the last word, where no link of a free block overwrites it.
void put_object_in(char* block, size_t bytes) {
  *reinterpret_cast<long**>(block + bytes - sizeof(long*)) = new long;
}

void use_resource(std::pmr::memory_resource& resource, std::string_view what, size_t bytes,
                  size_t alignment) {
  if (what == "threads") return churn(resource, fill);
  const auto allocate = [&] { return static_cast<char*>(resource.allocate(bytes, alignment)); };
  root = allocate();  // It keeps a pool's slab in use.
  char* block = allocate();
  EXPECT(reinterpret_cast<std::uintptr_t>(block) % alignment == 0);
  fill(block, bytes);
  if (what == "overflow") touch(block, bytes);
  if (what == "lost_block") return;
  if (what == "reachable") put_object_in(static_cast<char*>(root), bytes);
  if (what == "lost_object") put_object_in(block, bytes);
  resource.deallocate(block, what == "wrong_size" ? 2 * bytes : bytes, alignment);
  if (what == "use_after_free") touch(block);
  if (what == "use_end_after_free") touch(block, bytes - 1);
  if (what == "double_free") resource.deallocate(block, bytes, alignment);
}

void use_pool_on_stack(std::string_view what) {
  // Neither end of the buffer is on a boundary of AddressSanitizer's words.
  std::array<char, 100'003> buffer;
  {
    PoolResource pool(&buffer[1], buffer.size() - 1);
    void* block = pool.allocate(100);
    pool.release();
    if (what == "use_after_release") touch(block);
    while (void* next = pool.try_allocate(1000)) fill(static_cast<char*>(next), 1000);
  }
  fill(buffer.data(), buffer.size());
}

// This upstream does not unpoison what it hands out again.
void use_upstream_after_pool() {
  static std::array<char, 1 << 20> buffer;
  std::pmr::monotonic_buffer_resource upstream(buffer.data(), buffer.size());
  {
    PoolResource pool(&upstream);
    for (const size_t bytes : {10U, 40'000U, 70'001U}) touch(pool.allocate(bytes));
    pool.deallocate(pool.allocate(70'001), 70'001);
  }
  fill(buffer.data(), buffer.size());
}

void use_buffer_that_ended_first() {
  void* buffer = std::malloc(100'000);
  void* block = nullptr;
  {
    PoolResource pool(buffer, 100'000);
    block = pool.allocate(100);
    std::free(buffer);
  }
  touch(block);
}

void drop_heap(std::string_view what) {
  void* block = nullptr;
  {
    HeapResource heap("dropped", 1000);
    block = heap.allocate(400, 256);
    heap.deallocate(heap.allocate(600), 600);
    EXPECT(heap.try_allocate(601) == nullptr && heap.try_allocate(SIZE_MAX / 2) == nullptr);
    EXPECT(heap.usage() == 400 && heap.peak() == 1000);
  }
  if (what == "use_after_drop") touch(block);
}

void pass_between_units() {
  Allocator<long>().deallocate(allocate_plainly(), 1);
  deallocate_plainly(Allocator<long>().allocate(1));
}

void* last_built;

template <size_t kAlignment>
struct alignas(kAlignment) Element {
  explicit Element(long* pointer) : object(pointer) { last_built = this; }
  long* object;
};

template <class Container>
void use_container(Container* container, std::string_view what) {
  const auto push = [&](long* object) { static_cast<void>(container->emplace(object)); };
  root = what == "lost_container" ? nullptr : container;
  // Enough for a scan, and for some nodes to stay retired.
  for (int i = 0; i < 100; ++i) {
    push(new long);
    delete container->pop()->object;
  }
  if (what == "use_after_pop") touch(last_built);
  push(new long);
  push(new long);
  last_built = nullptr;
  if (what == "lost_object") container->pop();
  if (what == "correct") {
    while (const auto element = container->pop()) delete element->object;
    delete container;
  }
}

void run(std::string_view subject, std::string_view what, size_t bytes, size_t alignment) {
  if (subject == "stack") return use_container(new Stack<Element<8>>, what);
  if (subject == "queue") return use_container(new Queue<Element<256>>, what);
  if (subject == "bounded_stack") return use_container(new BoundedStack<Element<8>>(4), what);
  if (subject == "pool_on_stack") return use_pool_on_stack(what);
  if (what == "reuse_upstream") return use_upstream_after_pool();
  if (what == "buffer_ends_first") return use_buffer_that_ended_first();
  if (what.ends_with("drop")) return drop_heap(what);
  if (what == "cross_units") return pass_between_units();
  use_resource(resource_named(subject), what, bytes, alignment);
}

}  // namespace
}  // namespace lfalloc::testing

int main(int argc, char** argv) {
  const auto number = [&](int index) {
    return index < argc ? std::strtoul(argv[index], nullptr, 10) : 8;
  };
  lfalloc::testing::run(argv[1], argv[2], number(3), number(4));
}
