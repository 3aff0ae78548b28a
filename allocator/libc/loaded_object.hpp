// Reads the dynamic symbols of a loaded program or library. Unlike dlsym it allocates nothing and
// calls nothing, so it works when memory has run out and while the process is being relocated.
#pragma once

#include <elf.h>
#include <link.h>

#include <bit>
#include <cstdint>
#include <initializer_list>
#include <span>

namespace lfalloc::libc {

class LoadedObject {
 public:
  LoadedObject(Elf64_Addr base, const Elf64_Dyn* dynamic) : base_(base), dynamic_(dynamic) {}
  explicit LoadedObject(const link_map& map) : LoadedObject(map.l_addr, map.l_ld) {}

  // Of an entry in the dynamic section; 0 if there is none.
  [[nodiscard]] Elf64_Xword value(Elf64_Sxword tag) const {
    for (const Elf64_Dyn* entry = dynamic_; entry != nullptr && entry->d_tag != DT_NULL; ++entry) {
      if (entry->d_tag == tag) return entry->d_un.d_val;
    }
    return 0;
  }

  bool has_soname(const char* name) const {
    const Elf64_Xword offset = value(DT_SONAME);
    return offset != 0 && same_text(table<char>(DT_STRTAB) + offset, name);
  }

  // Null if the object does not export `name`.
  Elf64_Sym* definition(const char* name) const {
    const auto* header = table<const std::uint32_t>(DT_GNU_HASH);
    if (header == nullptr || header[0] == 0) return search_every_symbol(name);
    const std::uint32_t bucket_count = header[0];
    const std::uint32_t first_hashed = header[1];
    const std::size_t filter_words = header[2];
    const std::uint32_t* buckets = header + 4 + 2 * filter_words;
    const std::uint32_t* hashes = buckets + bucket_count;
    auto* symbols = table<Elf64_Sym>(DT_SYMTAB);
    if (symbols == nullptr) return nullptr;
    const std::uint32_t hash = gnu_hash(name);
    // The lowest bit of a stored hash marks the end of its bucket.
    for (std::uint32_t index = buckets[hash % bucket_count]; index != 0; ++index) {
      const std::uint32_t stored = hashes[index - first_hashed];
      if ((stored | 1) == (hash | 1) && defines(symbols[index], name)) return &symbols[index];
      if ((stored & 1) != 0) break;
    }
    return nullptr;
  }

  template <class Type = void>
  Type* find(const char* name) const {
    const Elf64_Sym* symbol = definition(name);
    return symbol == nullptr ? nullptr : std::bit_cast<Type*>(base_ + symbol->st_value);
  }

  // The word in which the loader puts the address of one of `names`; null if none is referred to.
  void* const* reference_to(std::initializer_list<const char*> names) const {
    const auto* symbols = table<Elf64_Sym>(DT_SYMTAB);
    const char* strings = table<char>(DT_STRTAB);
    if (symbols == nullptr || strings == nullptr) return nullptr;
    // The relative relocations come first. They are the great majority, and name nothing.
    for (const auto part : {relocations(DT_RELA, DT_RELASZ).subspan(value(DT_RELACOUNT)),
                            relocations(DT_JMPREL, DT_PLTRELSZ)}) {
      for (const Elf64_Rela& relocation : part) {
        const char* named = strings + symbols[ELF64_R_SYM(relocation.r_info)].st_name;
        for (const char* name : names) {
          if (same_text(named, name)) return std::bit_cast<void**>(base_ + relocation.r_offset);
        }
      }
    }
    return nullptr;
  }

 private:
  static bool same_text(const char* left, const char* right) {
    for (; *left == *right; ++left, ++right) {
      if (*left == '\0') return true;
    }
    return false;
  }

  static std::uint32_t gnu_hash(const char* name) {
    std::uint32_t hash = 5381;
    for (; *name != '\0'; ++name) hash = hash * 33 + static_cast<unsigned char>(*name);
    return hash;
  }

  bool defines(const Elf64_Sym& symbol, const char* name) const {
    return symbol.st_shndx != SHN_UNDEF && same_text(table<char>(DT_STRTAB) + symbol.st_name, name);
  }

  // For the rare object that has only the older kind of hash table, which gives the count.
  Elf64_Sym* search_every_symbol(const char* name) const {
    const auto* header = table<const std::uint32_t>(DT_HASH);
    if (header == nullptr) return nullptr;
    for (Elf64_Sym& symbol : std::span(table<Elf64_Sym>(DT_SYMTAB), header[1])) {
      if (defines(symbol, name)) return &symbol;
    }
    return nullptr;
  }

  // The loader has added the base already, unless the section is read-only, as the vDSO's is.
  template <class Entry>
  [[nodiscard]] Entry* table(Elf64_Sxword tag) const {
    const Elf64_Addr address = value(tag);
    return std::bit_cast<Entry*>(address != 0 && address < base_ ? base_ + address : address);
  }

  [[nodiscard]] std::span<const Elf64_Rela> relocations(Elf64_Sxword start,
                                                        Elf64_Sxword bytes) const {
    return {table<const Elf64_Rela>(start), value(bytes) / sizeof(Elf64_Rela)};
  }

  Elf64_Addr base_;
  const Elf64_Dyn* dynamic_;
};

}  // namespace lfalloc::libc
