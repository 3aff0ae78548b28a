#!/usr/bin/env bash
# list_code.sh LIBRARY OUTPUT ADDR2LINE: writes what listing.cpp reads. Offsets are hexadecimal.
# The addr2line must be of the compiler's own toolchain, or it loses inlined functions.
#
#   library PATH
#   usage OFFSET                      where pages::g_usage is
#   switch OFFSET                     where debug::g_profile_switch is
#   trim OFFSET                       where debug::g_trim_request is
#   code OFFSET FRAME FRAME...        an instruction, and what it is inlined from, innermost first
#   atomic OFFSET                     the instruction is a read-modify-write
#   local OFFSET                      the instruction touches only registers and the stack
#
# A frame is FUNCTION@FILE:LINE, or only FUNCTION if that is not the project's.
set -euo pipefail
library=$1
code=$(objdump --disassemble --section=.text --no-show-raw-insn "$library" | grep -E '^ +[0-9a-f]+:')

{
  echo "library $library"
  nm --demangle "$library" | awk '$3 == "lfalloc::pages::g_usage" { print "usage", $1 }
    $3 == "lfalloc::debug::g_profile_switch" { print "switch", $1 }
    $3 == "lfalloc::debug::g_trim_request" { print "trim", $1 }'
  # addr2line prints an address, and then a name and a place for each function.
  cut -d: -f1 <<<"$code" | "$3" --addresses --inlines --functions --demangle -e "$library" |
    awk '/^0x/ { printf "%scode %s", (NR > 1 ? "\n" : ""), $1; line = 0; next }
         ++line % 2 {
           while (gsub(/<[^<>]*>|\(anonymous namespace\)/, "")) {}
           sub(/[(<].*/, ""); sub(/.*[: ]/, "")
           printf " %s", ($0 == "" ? "?" : $0)
           next
         }
         /(^|\/)(allocator|include\/lfalloc)\// {
           sub(/ \(discriminator.*/, ""); sub(/.*\//, "")
           printf "@%s", $0
         }
         END { print "" }'
  awk '$2 == "lock" || ($2 == "xchg" && /\(/) { sub(/:/, ""); print "atomic", $1 }' <<<"$code"
  awk '{ rest = $0; gsub(/\(%rsp[^)]*\)/, "", rest); sub(/<.*@plt>/, "(", rest); sub(/[#<].*/, "", rest) }
       $2 == "lea" || /[ \t]nop/ || rest !~ /[(*]|%fs:|syscall/ { sub(/:/, ""); print "local", $1 }' <<<"$code"
} >"$2.new"
mv "$2.new" "$2"
