// Prints two return addresses, and then its memory map. It includes nothing, because the tests
// compile it many times. They find its lines by the comments at their ends.
extern "C" {
int open(const char* path, int flags, ...);
long read(int file, void* buffer, unsigned long size);
int printf(const char* format, ...);
}

#define INLINE __attribute__((always_inline)) inline
#define NOINLINE __attribute__((noinline))

volatile int calls;  // keeps each call from being a jump

NOINLINE static void report() { printf("%p\n", __builtin_return_address(0)); }

namespace shop {

struct Cart {
  INLINE static void add(int count) {
    report();  // in add
    calls = count;
  }
};

namespace {
INLINE void fill(int count) {
  Cart::add(count);  // in fill
  calls = 2;
}
}  // namespace

NOINLINE void order(int count) {
  fill(count);  // in order
  calls = 3;
}

NOINLINE static void pay(int count) {
  const auto each = [&]() __attribute__((always_inline)) {
    report();  // in the lambda
    calls = count;
  };
  each();  // in pay
  calls = 4;
}

}  // namespace shop

#ifdef WITH_UNUSED
// If the linker drops this, its debug information claims the first 64 KiB.
void unused() {
  asm volatile(".skip 512");
  calls = 5;
  asm volatile(".skip 65536");
}
#endif

int main(int argc, char**) {
  shop::order(argc);
  shop::pay(argc);
  static char maps[1 << 16];
  const int file = open("/proc/self/maps", 0);
  for (long size = 0; (size = read(file, maps, sizeof maps)) > 0;) {
    printf("%.*s", static_cast<int>(size), maps);
  }
}
