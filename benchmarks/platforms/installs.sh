#!/usr/bin/env bash
# Installs the last commit from a wheel and from a git URL, away from the checkout, and runs the demo.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"${PYTHON:-python3}" -m venv venv
pip=(venv/bin/python -m pip --quiet --disable-pip-version-check)
"${pip[@]}" wheel --no-deps --wheel-dir . "git+file://$checkout"
for source in "$scratch"/*.whl "git+file://$checkout"; do
    "${pip[@]}" install "$source"
    venv/bin/cotside demo --speed 100 --out stay | tee said.txt
    for words in Forecast "Mattress starts" Apnea ALARM "infant was simulated"; do
        grep -q "$words" said.txt
    done
    venv/bin/cotside-lab report stay
    "${pip[@]}" uninstall --yes cotside
done
