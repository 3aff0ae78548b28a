// Runs DWARF's call frame instructions (section 6.4.2 of the DWARF 5 standard).
#include "debug/inspect/frame_rule.hpp"

#include <array>
#include <optional>

#include "debug/inspect/dwarf_reader.hpp"
#include "debug/inspect/unwind_table.hpp"

namespace lfalloc::inspect {
namespace {

#ifdef __x86_64__
constexpr std::uint64_t kDwarfFramePointer = 6;
constexpr std::uint64_t kDwarfStackPointer = 7;
#else
constexpr std::uint64_t kDwarfFramePointer = 29;
constexpr std::uint64_t kDwarfStackPointer = 31;
#endif

enum class Cfa : std::uint8_t {
  kNop = 0x00,
  kAdvance1 = 0x02,
  kAdvance2 = 0x03,
  kAdvance4 = 0x04,
  kOffsetExtended = 0x05,
  kRestoreExtended = 0x06,
  kUndefined = 0x07,
  kSameValue = 0x08,
  kRegister = 0x09,
  kRememberState = 0x0a,
  kRestoreState = 0x0b,
  kDefine = 0x0c,
  kDefineRegister = 0x0d,
  kDefineOffset = 0x0e,
  kDefineExpression = 0x0f,
  kExpression = 0x10,
  kOffsetExtendedSigned = 0x11,
  kNegateReturnSigning = 0x2d,
  kArgumentsSize = 0x2e,
  // These three carry an operand in their low six bits.
  kAdvance = 0x40,
  kOffset = 0x80,
  kRestore = 0xc0,
};

Anchor anchor_of(std::uint64_t dwarf_register) {
  if (dwarf_register == kDwarfStackPointer) return Anchor::kStackPointer;
  return dwarf_register == kDwarfFramePointer ? Anchor::kFramePointer : Anchor::kUnknown;
}

struct Expression {
  Anchor anchor = Anchor::kUnknown;
  std::int32_t offset = 0;
  bool indirect = false;
};

// Understands `register + offset` and a load from there. Signal frames and functions that realign
// the stack need no more.
Expression read_expression(DwarfReader& outer) {
  constexpr std::uint8_t kFirstBaseRegister = 0x70;
  constexpr std::uint8_t kLoad = 0x06;
  const std::uint64_t length = outer.unsigned_leb();
  DwarfReader reader = outer;
  outer.skip(length);
  const Anchor anchor = anchor_of(reader.byte() - std::uint64_t{kFirstBaseRegister});
  if (anchor == Anchor::kUnknown) return {};
  const auto offset = static_cast<std::int32_t>(reader.signed_leb());
  const bool indirect = reader.position() < outer.position() && *reader.position() == kLoad;
  if (reader.position() + (indirect ? 1 : 0) != outer.position()) return {};
  return {anchor, offset, indirect};
}

class RuleBuilder {
 public:
  explicit RuleBuilder(const UnwindEntry& entry) : entry_(entry), location_(entry.function_start) {}

  FrameRule rule_at(std::uintptr_t address) {
    rule_.is_signal_frame = entry_.is_signal_frame;
    for (const Instructions& part : {entry_.common, entry_.own}) {
      initial_ = rule_;
      for (DwarfReader reader(part.begin); reader.position() < part.end && location_ <= address;) {
        if (!execute(reader)) return {};
      }
    }
    return rule_;
  }

 private:
  void save(std::uint64_t dwarf_register, Anchor anchor, std::int64_t offset = 0) {
    if (dwarf_register == entry_.return_register) {
      rule_.return_address = anchor;
      rule_.return_address_offset = static_cast<std::int32_t>(offset);
    } else if (dwarf_register == kDwarfFramePointer) {
      rule_.frame_pointer = anchor;
      rule_.frame_pointer_offset = static_cast<std::int32_t>(offset);
    }
  }

  void restore(std::uint64_t dwarf_register) {
    if (dwarf_register == entry_.return_register) {
      save(dwarf_register, initial_.return_address, initial_.return_address_offset);
    } else {
      save(dwarf_register, initial_.frame_pointer, initial_.frame_pointer_offset);
    }
  }

  void save_in_frame(std::uint64_t dwarf_register, DwarfReader& reader, bool is_signed) {
    const std::int64_t steps =
        is_signed ? reader.signed_leb() : static_cast<std::int64_t>(reader.unsigned_leb());
    save(dwarf_register, Anchor::kCallerStack, steps * entry_.data_scale);
  }

  void define(Expression where) {
    rule_.caller_stack = where.anchor;
    rule_.caller_stack_offset = where.offset;
    rule_.indirect = where.indirect;
  }

  // False for an instruction that compilers do not emit.
  bool execute(DwarfReader& reader) {
    const std::uint8_t code = reader.byte();
    const std::uint8_t low_bits = code & 0x3f;
    const auto operation = static_cast<Cfa>(code == low_bits ? code : code - low_bits);
    switch (operation) {
      case Cfa::kNop:
      case Cfa::kNegateReturnSigning:
        break;
      case Cfa::kArgumentsSize:
        reader.unsigned_leb();
        break;
      case Cfa::kAdvance:
        location_ += low_bits * entry_.code_scale;
        break;
      case Cfa::kAdvance1:
        location_ += reader.byte() * entry_.code_scale;
        break;
      case Cfa::kAdvance2:
        location_ += reader.fixed<std::uint16_t>() * entry_.code_scale;
        break;
      case Cfa::kAdvance4:
        location_ += reader.fixed<std::uint32_t>() * entry_.code_scale;
        break;
      case Cfa::kOffset:
        save_in_frame(low_bits, reader, false);
        break;
      case Cfa::kOffsetExtended:
      case Cfa::kOffsetExtendedSigned:
        save_in_frame(reader.unsigned_leb(), reader, operation == Cfa::kOffsetExtendedSigned);
        break;
      case Cfa::kRestore:
        restore(low_bits);
        break;
      case Cfa::kRestoreExtended:
        restore(reader.unsigned_leb());
        break;
      case Cfa::kSameValue:
        save(reader.unsigned_leb(), Anchor::kUnchanged);
        break;
      case Cfa::kUndefined:
        save(reader.unsigned_leb(), Anchor::kUnknown);
        break;
      case Cfa::kRegister:
        save(reader.unsigned_leb(), Anchor::kUnknown);
        reader.unsigned_leb();
        break;
      case Cfa::kExpression: {
        const std::uint64_t dwarf_register = reader.unsigned_leb();
        const Expression where = read_expression(reader);
        save(dwarf_register, where.indirect ? Anchor::kUnknown : where.anchor, where.offset);
        break;
      }
      case Cfa::kRememberState:
        if (depth_ == remembered_.size()) return false;
        remembered_[depth_++] = rule_;
        break;
      case Cfa::kRestoreState:
        if (depth_ == 0) return false;
        rule_ = remembered_[--depth_];
        break;
      case Cfa::kDefine:
        define(
            {anchor_of(reader.unsigned_leb()), static_cast<std::int32_t>(reader.unsigned_leb())});
        break;
      case Cfa::kDefineRegister:
        define({anchor_of(reader.unsigned_leb()), rule_.caller_stack_offset});
        break;
      case Cfa::kDefineOffset:
        rule_.caller_stack_offset = static_cast<std::int32_t>(reader.unsigned_leb());
        break;
      case Cfa::kDefineExpression:
        define(read_expression(reader));
        break;
      default:
        return false;
    }
    return true;
  }

  const UnwindEntry& entry_;
  std::uintptr_t location_;
  FrameRule rule_;
  FrameRule initial_;
  std::array<FrameRule, 4> remembered_;
  std::size_t depth_ = 0;
};

}  // namespace

FrameRule find_frame_rule(const void* table, std::uintptr_t address) {
  const std::optional<UnwindEntry> entry = find_unwind_entry(table, address);
  return entry ? RuleBuilder(*entry).rule_at(address) : FrameRule{};
}

}  // namespace lfalloc::inspect
