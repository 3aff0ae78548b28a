// A seccomp filter made from the tables under "Sandboxes" in the manual.
#pragma once

#include <seccomp.h>
#include <sys/mman.h>

#include <map>
#include <set>
#include <sstream>
#include <string>

#include "support/expect.hpp"
#include "support/files.hpp"

namespace lfalloc::testing {

class PublishedFilter {
 public:
  // What is always needed, and the rows whose first cell mentions one of `rows`.
  explicit PublishedFilter(std::initializer_list<std::string> rows = {}) {
    const std::string page = read_file(COMPATIBILITY_PAGE);
    const size_t start = page.find("## Sandboxes");
    std::istringstream lines(page.substr(start, page.find("\n## ", start) - start));
    size_t matched = 0;
    for (std::string line; std::getline(lines, line);) {
      std::istringstream cells(line);
      std::string label;
      std::string needs;
      std::getline(std::getline(cells.ignore(), label, '|'), needs, '|');
      const auto is_named = [&](const std::string& row) { return contains(label, row); };
      if (line.starts_with("| Always") || std::ranges::any_of(rows, is_named)) add_words(needs);
      matched += line.starts_with('|') && std::ranges::any_of(rows, is_named);
    }
    EXPECT(words_.contains("mmap") && matched >= rows.size());
  }

  // For what the manual says outside the tables, or for the test's own needs.
  PublishedFilter& and_call(const std::string& name) {
    words_.insert(name);
    return *this;
  }

  // Any other call, flag or advice then kills the process.
  void load(bool for_all_threads = false) {
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_KILL_PROCESS);
    const auto allow = [filter](const std::string& call, std::vector<scmp_arg_cmp> conditions) {
      EXPECT(seccomp_rule_add_array(filter, SCMP_ACT_ALLOW,
                                    seccomp_syscall_resolve_name(call.c_str()), conditions.size(),
                                    conditions.data()) == 0);
    };
    for (const std::string& word : and_call("exit_group").words_) {
      if (word.starts_with("MADV_")) allow("madvise", {{2, SCMP_CMP_EQ, value_of(word), 0}});
      if (word.starts_with("MREMAP_")) allow("mremap", {{3, SCMP_CMP_EQ, value_of(word), 0}});
      if (word == "mmap") allow(word, {only_bits_of(2, "PROT_"), only_bits_of(3, "MAP_")});
      if (word[0] >= 'a' && word != "mmap" && word != "mremap" && word != "madvise")
        allow(word, {});
    }
    EXPECT(seccomp_attr_set(filter, SCMP_FLTATR_CTL_TSYNC, for_all_threads ? 1 : 0) == 0);
    EXPECT(seccomp_load(filter) == 0);
  }

 private:
  static scmp_datum_t value_of(const std::string& name) {
    const std::map<std::string, scmp_datum_t> values = {{"PROT_NONE", PROT_NONE},
                                                        {"PROT_READ", PROT_READ},
                                                        {"PROT_WRITE", PROT_WRITE},
                                                        {"MAP_PRIVATE", MAP_PRIVATE},
                                                        {"MAP_SHARED", MAP_SHARED},
                                                        {"MAP_ANONYMOUS", MAP_ANONYMOUS},
                                                        {"MAP_NORESERVE", MAP_NORESERVE},
                                                        {"MAP_FIXED", MAP_FIXED},
                                                        {"MAP_STACK", MAP_STACK},
                                                        {"MREMAP_MAYMOVE", MREMAP_MAYMOVE},
                                                        {"MADV_DONTNEED", MADV_DONTNEED},
                                                        {"MADV_HUGEPAGE", MADV_HUGEPAGE},
                                                        {"MADV_NOHUGEPAGE", MADV_NOHUGEPAGE},
                                                        {"MADV_WIPEONFORK", 18},
                                                        {"MADV_COLD", 20},
                                                        {"MADV_POPULATE_READ", 22},
                                                        {"MADV_POPULATE_WRITE", 23},
                                                        {"MADV_GUARD_REMOVE", 103}};
    return values.at(name);
  }

  void add_words(const std::string& cell) {
    std::istringstream parts(cell);
    for (std::string word; std::getline(std::getline(parts, word, '`'), word, '`');)
      words_.insert(word);
  }

  [[nodiscard]] scmp_arg_cmp only_bits_of(unsigned argument, const char* prefix) const {
    scmp_datum_t allowed = 0;
    for (const std::string& word : words_) allowed |= word.starts_with(prefix) ? value_of(word) : 0;
    return {argument, SCMP_CMP_MASKED_EQ, ~allowed & UINT32_MAX, 0};
  }

  std::set<std::string> words_;
};

}  // namespace lfalloc::testing
