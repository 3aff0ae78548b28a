#!/usr/bin/env bash
# Puts any malloc through the timer-signal, stopped-thread and _Fork trials. See --help.
set -euo pipefail
# shellcheck source=tests/progress/build.sh
source "$(dirname "${BASH_SOURCE[0]}")/build.sh"

build_targets lfalloc_trials
exec "$build/tests/progress/trials/lfalloc_trials" "$@"
