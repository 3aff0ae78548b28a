# expect_inline_atomics(<disassembly>): a run-time library's atomics may take a lock.
function(expect_inline_atomics code)
  if(code MATCHES "<(__atomic_|__sync_|__aarch64_|libat_)[^>]*>")
    message(SEND_ERROR "an atomic operation is left to a run-time library: ${CMAKE_MATCH_0}")
  endif()
endfunction()
