// The C++ headers, in a project that has not chosen a standard.
#include <cassert>

#include <lfalloc/memory_resource.hpp>
#include <lfalloc/queue.hpp>

int main() {
  lfalloc::PoolResource pool(lfalloc::heap_resource());
  pool.deallocate(pool.allocate(100), 100);
  assert(*pool.upstream_resource() == *lfalloc::heap_resource());
  lfalloc::Queue<int> queue;
  queue.push(7);
  assert(queue.pop() == 7);
}
