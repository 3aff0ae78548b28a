# shellcheck shell=bash
# stress-ng's own check of malloc, calloc, realloc and the aligned calls, on several threads.
confirm_malloc stress-ng --version

# --oomable: otherwise a worker that is killed is silently restarted.
if ! stress-ng --malloc 2 --malloc-pthreads 3 --malloc-ops 60000 --malloc-max 2048 \
  --verify --oomable --verbose >log 2>&1 || grep -E 'fail|died|killed|lfalloc' log >&2; then
  cat log >&2
  exit 1
fi
grep -o ' successful run completed' log
