#!/usr/bin/env bash
# Replays the same records on this machine and on aarch64 wheels under QEMU, and compares them.
# Needs Debian 12 on x86-64 with qemu-user. It shows equal results, and nothing about a Pi's speed.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$PWD/out/arm
sysroot=$work/sysroot
command -v qemu-aarch64 >/dev/null || { echo "install qemu-user first" >&2; exit 1; }

if [ ! -e "$sysroot/.ready" ]; then
    # An apt state of its own, so that this machine gains no foreign architecture.
    mkdir -p "$work"/apt/{lists/partial,cache/archives/partial} "$sysroot/proc"
    touch "$work/apt/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)"
         -o Dir::State::Lists="$work/apt/lists" -o Dir::State::Status="$work/apt/status"
         -o Dir::Cache="$work/apt/cache" -o Debug::NoLocking=1)
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends python3.11 libstdc++6
    for package in "$work"/apt/cache/archives/*.deb; do dpkg-deb -x "$package" "$sysroot"; done
    # The interpreter reads the processor's features from here, and QEMU would show it the host's.
    printf '%s\n' 'processor : 0' 'Features : fp asimd evtstrm crc32 cpuid' 'CPU implementer : 0x41' \
        'CPU architecture: 8' 'CPU variant : 0x0' 'CPU part : 0xd08' 'CPU revision : 3' '' \
        >"$sysroot/proc/cpuinfo"
    touch "$sysroot/.ready"
fi

rm -rf "$work/wheel" "$work/site" build
pip=(.venv/bin/python -m pip --quiet --disable-pip-version-check)
"${pip[@]}" wheel --no-deps --wheel-dir "$work/wheel" .
platforms=(--platform manylinux2014_aarch64)
for glibc in $(seq 17 36); do platforms+=(--platform "manylinux_2_${glibc}_aarch64"); done
"${pip[@]}" install --target "$work/site" --only-binary :all: --python-version 3.11 \
    "${platforms[@]}" "$work"/wheel/*.whl

export OPENBLAS_NUM_THREADS=1
unset OPENBLAS_CORETYPE
.venv/bin/python -m benchmarks.platforms.compare "$work" \
    qemu-aarch64 -cpu cortex-a72 -L "$sysroot" -E PYTHONPATH="$work/site" "$sysroot/usr/bin/python3.11" -P
