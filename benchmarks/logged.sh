#!/usr/bin/env bash
# Runs a command, and keeps what it printed and what it cost. FILE appears only if it succeeded.
# benchmarks/logged.sh FILE COMMAND...
set -euo pipefail
file=$1
shift
mkdir -p "$(dirname "$file")"
export OPENBLAS_NUM_THREADS=1 PYTHONUNBUFFERED=1
TIMEFORMAT='Took %0R s of wall time, and %0U + %0S s of CPU (user + system).'
{
    echo "== $* ($(git describe --always --dirty 2>/dev/null || echo 'no commit'))"
    time "$@"
} 2>&1 | tee "$file.part"
mv "$file.part" "$file"
