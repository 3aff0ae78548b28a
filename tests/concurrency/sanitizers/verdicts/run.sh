#!/usr/bin/env bash
# Checks a sanitizer's verdict on each case, with new_delete_resource() as one of the subjects.
#
# Usage: run.sh address|leak|thread PROGRAM
set -euo pipefail

sanitizer=$1 program=$2 status=0
export ASAN_OPTIONS=symbolize=0 TSAN_OPTIONS=symbolize=0:halt_on_error=1:atexit_sleep_ms=0
export LSAN_OPTIONS=symbolize=0:use_stacks=0:use_registers=0

# expect VERDICT 'SUBJECT...' CASE [BYTES [ALIGNMENT]]
expect() {
  local wanted=$1 subjects=$2 subject output verdict
  shift 2
  for subject in $subjects; do
    if output=$("$program" "$subject" "$@" 2>&1); then
      verdict=${output:-clean}
    elif [[ $output =~ Sanitizer:\ ((attempting |detected memory |data )?[a-z-]+) ]]; then
      verdict=${BASH_REMATCH[1]##* }
    else
      verdict=failure
    fi
    [[ $verdict != "$wanted" ]] || continue
    printf 'FAILED: %s %s: %s, not %s\n%s\n' "$subject" "$*" "$verdict" "$wanted" "$output"
    status=1
  done
}

heaps="new_delete heap own_heap allocator" pools="pool buffer" containers="stack queue bounded_stack"

expect clean "$heaps $pools" threads
if [[ $sanitizer == thread ]]; then
  expect race "$heaps $pools" race
  exit "$status"
fi

expect clean "$heaps $pools" correct 0
expect clean "$heaps $pools" correct 512 256
expect clean allocator cross_units
expect clean own_heap drop
for bytes in 40 5000 70000; do
  expect clean "$heaps $pools" reachable "$bytes"
  expect leaks "$heaps $pools" lost_object "$bytes"
done
expect leaks "$heaps" lost_block
expect clean "$pools" lost_block # The pool still owns it.
expect clean "$containers" correct
expect clean "$containers" reachable
expect leaks "$containers" lost_object
expect leaks "$containers" lost_container
[[ $sanitizer == address ]] || exit "$status"

for bytes in 13 5000 70000; do
  expect heap-buffer-overflow "$heaps" overflow "$bytes"
  expect use-after-poison "$pools" overflow "$bytes"
done
expect heap-buffer-overflow "$heaps" overflow 512 256
expect use-after-poison "$pools" overflow 512 256
for use in use_after_free use_end_after_free; do
  expect heap-use-after-free "$heaps" "$use" 100
  expect use-after-poison "$pools" "$use" 100
  expect use-after-poison "$pools" "$use" 5000
done
expect heap-use-after-free pool use_after_free 70000
expect double-free "$heaps" double_free
expect use-after-poison "$pools" double_free
expect new-delete-type-mismatch "$heaps" wrong_size
expect use-after-poison "$containers" use_after_pop
expect heap-use-after-free own_heap use_after_drop
expect clean pool_on_stack correct
expect use-after-poison pool_on_stack use_after_release
expect clean pool reuse_upstream
expect heap-use-after-free buffer buffer_ends_first
exit "$status"
