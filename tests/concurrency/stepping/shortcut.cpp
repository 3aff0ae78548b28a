#include "shortcut.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <utility>

#include "library.hpp"
#include "listing.hpp"
#include "support/expect.hpp"

namespace lfalloc::testing {
namespace {

// Setting and clearing the breakpoints costs about as much as this many steps.
constexpr std::uint32_t kWornStepsInARow = 16;

size_t first_code_page() { return listing().code.begin()->first / 4096 * 4096; }

void write_code(const std::vector<unsigned char>& code) {
  std::ranges::copy(code, std::bit_cast<unsigned char*>(g_library.base + first_code_page()));
}

}  // namespace

std::span<unsigned char> writable_code() {
  const std::span all(std::bit_cast<unsigned char*>(g_library.base),
                      listing().code.rbegin()->first + 1);
  const std::span code = all.subspan(first_code_page());
  EXPECT(mprotect(code.data(), code.size(), PROT_READ | PROT_WRITE | PROT_EXEC) == 0);
  return all;
}

bool Shortcut::begin(std::uintptr_t address, std::uint32_t visit) {
  const auto found = listing().code.find(address - g_library.base);
  if (found == listing().code.end()) return false;
  if (visit < rounds_ || found->second.is_atomic()) return worn_steps_ = 0, false;
  if (visit == rounds_) worn_.push_back(found->first - first_code_page());
  if (++worn_steps_ < kWornStepsInARow) return false;

  if (plain_.empty()) {
    const std::span code = writable_code().subspan(first_code_page());
    plain_.assign(code.begin(), code.end());
    with_breakpoints_ = plain_;
    for (const auto& entry : listing().code) {
      with_breakpoints_[entry.first - first_code_page()] = kBreakpoint;
    }
  }
  for (const std::uintptr_t index : worn_) with_breakpoints_[index] = plain_[index];
  worn_.clear();
  write_code(with_breakpoints_);
  worn_steps_ = 0;
  return is_taken_ = true;
}

void Shortcut::end() {
  if (std::exchange(is_taken_, false)) write_code(plain_);
}

}  // namespace lfalloc::testing
