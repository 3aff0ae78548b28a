# cmake -DNM=... -DOBJDUMP=... -DLIBRARY=... -DHAS_DL_FIND_OBJECT=... [-DMUSL=ON]
#       -P no_hidden_lock.cmake
#
# A lock can only get into the library through an import or a system call of its own. Each name
# below is here with the reason why it cannot make an allocation wait.
cmake_minimum_required(VERSION 3.21)
include(${CMAKE_CURRENT_LIST_DIR}/../../support/inline_atomics.cmake)

set(allowed
  # They take no lock and are safe in a signal handler.
  __errno_location environ __environ getauxval clock_gettime syscall mmap munmap mremap madvise
  memchr memcmp bcmp memcpy memmove memset strlen
  # A CAS on glibc's table of keys, and a store in the calling thread.
  pthread_key_create pthread_key_delete pthread_setspecific
  # For heap profiles. Neither takes a lock; sigaction is called at load.
  _dl_find_object strerrordesc_np sigaction
  # For the last write of a profile. It is called from exit, which takes the same lock.
  __cxa_atexit
  # malloc_info writes to its caller's stream.
  fwrite
  # The end of a process that has misused the heap, or overrun a stack under a builder's flags.
  abort __stack_chk_fail __stack_chk_guard
  # The opt-in background purger: started at load, after fork or on request, never from an allocation.
  __register_atfork pthread_atfork nanosleep pthread_create pthread_detach pthread_sigmask sigfillset
  pthread_getcpuclockid pthread_join pthread_self
  # The C++ runtime, for an operator new that has failed or that the program has replaced.
  _ZSt15get_new_handlerv _ZSt15set_new_handlerPFvvE _ZSt17__throw_bad_allocv __gxx_personality_v0
  __cxa_allocate_exception __cxa_free_exception __cxa_throw __cxa_rethrow __cxa_begin_catch
  __cxa_end_catch __cxa_get_globals __cxa_get_globals_fast
  _ZTISt9bad_alloc _ZTISt9exception _ZTVN10__cxxabiv120__si_class_type_infoE
  # Data: the loader's list of objects, read while the library is relocated.
  _r_debug
  # lfalloc_is_active() asks the process's malloc, where the library does not replace it.
  malloc free
  # A constructor that keeps the library loaded.
  dladdr dlsym
  # Weak references for the pool, which are null unless the program has a sanitizer.
  __sanitizer_get_ownership __lsan_do_leak_check __tsan_acquire __tsan_release
  __asan_address_is_poisoned __asan_poison_memory_region __asan_unpoison_memory_region
  # Data, whose weak reference shows that jemalloc is loaded.
  malloc_message
  # Weak references in the toolchain's start files.
  _ITM_deregisterTMCloneTable _ITM_registerTMCloneTable __cxa_finalize __gmon_start__)

# Before glibc 2.35 the profiler has to use this, and docs/using/guarantees.md says what that costs.
# A library with operator new uses it to find a plugin's C++ runtime after a failure.
if(NOT HAS_DL_FIND_OBJECT OR NOT LIBRARY MATCHES "lfalloc_cxx[^/]*$")
  list(APPEND allowed dl_iterate_phdr)
endif()

# On musl, keys are made only at load, and dl_iterate_phdr is stopped before it locks. strerror
# takes no lock there, and the last name is musl's _r_debug. Its mmap and munmap may wait.
if(MUSL)
  list(REMOVE_ITEM allowed __cxa_atexit mmap munmap)
  list(APPEND allowed __tls_get_addr _environ ___environ strerror _dl_debug_addr)
endif()

function(output_of variable)
  execute_process(COMMAND ${ARGN} ${LIBRARY} OUTPUT_VARIABLE text COMMAND_ERROR_IS_FATAL ANY)
  set(${variable} "${text}" PARENT_SCOPE)
endfunction()

output_of(imports ${NM} --dynamic --undefined-only --portability)
string(REGEX REPLACE "[@ ][^\n]*\n" ";" imports "${imports}")
if(NOT "syscall" IN_LIST imports)
  message(SEND_ERROR "cannot make sense of the imports: ${imports}")
endif()
list(REMOVE_ITEM imports ${allowed} "")
if(imports)
  message(SEND_ERROR "imports that are not known to be free of locks: ${imports}")
endif()

output_of(headers ${OBJDUMP} --private-headers)
if(NOT headers MATCHES "BIND_NOW|FLAGS +0x0*[0-9a-f]*[89a-f]\n")
  message(SEND_ERROR "symbols are bound lazily, which runs the dynamic linker inside malloc")
endif()

output_of(code ${OBJDUMP} --disassemble --no-show-raw-insn)
if(NOT code MATCHES "lock[^\n]*\n?[^\n]*cmpxchg16b|\tstlxp|\tcaspal")
  message(SEND_ERROR "there is no inline 16-byte compare-and-swap")
endif()
expect_inline_atomics("${code}")
# The return from a signal handler cannot go through libc's syscall().
string(REGEX REPLACE "\\$0xf,%eax\n[^\n]*\tsyscall" "" code "${code}")
if(code MATCHES "\t(syscall|svc)[ \t\n]")
  message(SEND_ERROR "a system call bypasses platform/os.cpp")
endif()
