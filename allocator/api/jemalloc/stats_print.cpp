// malloc_stats_print: the frame and the totals as jemalloc words them, for the programs that look
// for those, and then lfalloc's own statistics.
#include <unistd.h>

#include <cerrno>
#include <charconv>
#include <cstring>
#include <string_view>

#include "api/jemalloc/snapshot.hpp"

// A program may set this of jemalloc's to get the text.
extern "C" [[gnu::weak, gnu::visibility("default")]] void (*malloc_message)(void*, const char*);

namespace lfalloc::jemalloc {
namespace {

using Callback = void (*)(void* context, const char* text);

void write_to_stderr(void* /*context*/, const char* text) {
  const int saved = errno;
  for (std::string_view rest = text; !rest.empty();) {
    const ssize_t written = write(STDERR_FILENO, rest.data(), rest.size());
    if (written > 0) rest.remove_prefix(static_cast<std::size_t>(written));
    if (written == 0 || (written < 0 && errno != EINTR)) break;
  }
  errno = saved;
}

struct Printer {
  Callback callback;
  void* context;

  const Printer& operator<<(std::string_view text) const {
    while (!text.empty()) {
      std::array<char, 257> piece{};
      const std::size_t length = std::min(text.size(), piece.size() - 1);
      std::memcpy(piece.data(), text.data(), length);
      callback(context, piece.data());
      text.remove_prefix(length);
    }
    return *this;
  }

  const Printer& operator<<(const Snapshot::Figure& figure) const {
    std::array<char, 20> digits{};
    const char* end = std::to_chars(digits.begin(), digits.end(), figure.load(kRelaxed)).ptr;
    return *this << std::string_view(digits.data(), end);
  }

  void describe_heap(int format) const {
    const auto sink = [](std::intptr_t self, std::string_view text) {
      *std::bit_cast<const Printer*>(self) << text;
      return 0;
    };
    heap_calls()->describe(format, sink, std::bit_cast<std::intptr_t>(this));
  }
};

void print_json(const Printer& out) {
  out << R"({"jemalloc":{"version":")" << kVersion << "\"";
  if (heap_calls() == nullptr) {
    out << "}}\n";
    return;
  }
  const Snapshot& now = snapshot();
  out << R"(,"stats":{"allocated":)" << now.allocated << R"(,"active":)" << now.active
      << R"(,"metadata":)" << now.metadata << R"(,"resident":)" << now.resident << R"(,"mapped":)"
      << now.resident << R"(,"retained":)" << now.retained << R"(}},"lfalloc":)";
  out.describe_heap(LFALLOC_STATS_JSON);
  out << "}\n";
}

void print_text(const Printer& out) {
  out << "___ Begin jemalloc statistics ___\nVersion: \"" << kVersion << "\"\n";
  if (heap_calls() == nullptr) {
    out << "No statistics: lfalloc is not this process's malloc\n";
  } else {
    const Snapshot& now = snapshot();
    out << "Allocated: " << now.allocated << ", active: " << now.active
        << ", metadata: " << now.metadata << ", resident: " << now.resident
        << ", mapped: " << now.resident << ", retained: " << now.retained << "\n";
    out.describe_heap(LFALLOC_STATS_TEXT);
  }
  out << "--- End jemalloc statistics ---\n";
}

void print_statistics(Callback callback, void* context, std::string_view options) {
  if (callback == nullptr && &malloc_message != nullptr) callback = malloc_message;
  const Printer out{callback != nullptr ? callback : write_to_stderr, context};
  if (heap_calls() != nullptr) refresh_snapshot();
  // The other letters leave out parts that only jemalloc has.
  if (options.find('J') != std::string_view::npos) return print_json(out);
  print_text(out);
}

}  // namespace
}  // namespace lfalloc::jemalloc

extern "C" LFALLOC_API void malloc_stats_print(lfalloc::jemalloc::Callback callback, void* context,
                                               const char* options) noexcept {
  lfalloc::jemalloc::print_statistics(callback, context, options != nullptr ? options : "");
}
