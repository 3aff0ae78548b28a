#!/usr/bin/env bash
# Puts any malloc through the timer-signal, stopped-thread and _Fork trials. See --help.
set -euo pipefail
# shellcheck source=tests/support/build.sh
source "$(dirname "${BASH_SOURCE[0]}")/../support/build.sh"

build_targets lfalloc_trials
exec "$build/tests/concurrency/trials/lfalloc_trials" "$@"
