#!/usr/bin/env bash
# Checks that the core stays small enough to read. docs/internals/design.md says what is counted.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../allocator/core"

status=0
within() {
  echo "budget: $2 $1, of at most $3"
  (($2 <= $3)) || status=1
}

within lines "$(find . -type f -exec cat {} + | grep -cvE '^\s*(//|$)')" 5800
within 'tuning constants' "$(grep -c '^inline constexpr' policy.hpp)" 45
within timers "$(grep -cE '^inline constexpr .*Ms = ' policy.hpp)" 3
within 'timers outside policy.hpp' \
  "$(grep -rE --exclude=policy.hpp 'constexpr .*(Ms|Seconds|Epochs) = ' . | wc -l)" 0
exit "$status"
