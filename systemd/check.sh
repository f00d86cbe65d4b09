#!/bin/sh
# Checks the units' syntax, and that each service's exposure is 2.5 or less. Needs no root.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# verify insists that the program exists, which it does only on an installed box.
for unit in "$here"/*.service "$here"/*.path; do
    sed 's#=/opt/cotside/bin/cotside #=/bin/true #' "$unit" >"$scratch/$(basename "$unit")"
done
systemd-analyze verify --recursive-errors=no "$scratch"/*
for unit in "$here"/*.service; do
    report=$(systemd-analyze security --offline=true --threshold=25 "$unit") || {
        echo "$report"
        exit 1
    }
    echo "$report" | tail -n 1
done
