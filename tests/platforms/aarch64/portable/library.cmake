# cmake -DOBJDUMP=... -DLIBRARY=... -P library.cmake
#
# The AArch64 library needs libc alone, and its atomics are inline and from ARMv8.0.
include(${CMAKE_CURRENT_LIST_DIR}/../../../support/inline_atomics.cmake)

execute_process(COMMAND ${OBJDUMP} --private-headers --disassemble --no-show-raw-insn ${LIBRARY}
  OUTPUT_VARIABLE listing COMMAND_ERROR_IS_FATAL ANY)

string(REGEX MATCHALL "NEEDED +[^\n]+" needed "${listing}")
list(FILTER needed EXCLUDE REGEX " ld-linux-aarch64\\.so\\.1$")
if(NOT needed MATCHES "^NEEDED +libc\\.so\\.6$")
  message(SEND_ERROR "the library must need libc alone, but has: ${needed}")
endif()
if(NOT listing MATCHES "\tldaxp\t" OR NOT listing MATCHES "\tstlxp\t")
  message(SEND_ERROR "there is no inline ldaxp and stlxp")
endif()
if(listing MATCHES "\t(cas|swp|ldapr|ldapur|stlur|(ld|st)(add|clr|set|eor))[a-z]*\t")
  message(SEND_ERROR "an instruction is newer than ARMv8.0: ${CMAKE_MATCH_0}")
endif()
expect_inline_atomics("${listing}")
