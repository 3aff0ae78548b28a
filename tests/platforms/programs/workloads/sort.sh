# shellcheck shell=bash
# sort on several threads, in memory and through temporary files.
confirm_malloc sort --version

seq 600000 | awk '{ print $1 * 7919 % 100003, $1 }' >lines
sort --parallel=4 lines | sha256sum
sort --parallel=4 --numeric-sort --buffer-size=4M --temporary-directory=. lines | sha256sum
