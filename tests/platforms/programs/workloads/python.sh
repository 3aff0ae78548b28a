# shellcheck shell=bash
# The threading and forking parts of CPython's own suite, with every object from malloc.
python=/usr/bin/python3 # The one that the distribution's test suite belongs to.
export PYTHONMALLOC=malloc PYTHONDONTWRITEBYTECODE=1
confirm_malloc "$python" -c pass

# They mostly sleep, so all run at once.
if ! "$python" -m test -j6 --verbose test_fork1 test_thread test_threading test_threading_local \
  test_threadedtempfile test_queue >log 2>&1; then
  cat log >&2
  exit 1
fi
grep -oE '^(Ran [0-9]+ tests?|OK.*)' log | sort
