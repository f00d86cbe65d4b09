#!/bin/bash
# Runs the installer and the units under real systemd, in a QEMU guest with no network.
# The guest's USB serial adapter leads to a virtual monitor on this machine.
# Needs root, an x86-64 host, Python 3.11 in .venv, and qemu-system-x86, mmdebstrap and e2fsprogs.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
project=$here/../..
cache=${COTSIDE_GUEST_CACHE:-/var/cache/cotside-guest}
root=$cache/root
pip=("$project/.venv/bin/python" -m pip --quiet --disable-pip-version-check)

for program in qemu-system-x86_64 mmdebstrap mke2fs; do
    if [ "$(id -u)" -ne 0 ] || ! command -v $program >/dev/null; then
        echo "run this as root, after: apt install qemu-system-x86 mmdebstrap e2fsprogs" >&2
        exit 1
    fi
done

mkdir -p "$cache"
scratch=$(mktemp -d)
monitor=
trap '[ -z "$monitor" ] || kill "$monitor"; rm -rf "$scratch"' EXIT
(cd "$project" && cp -r setup.cfg pyproject.toml README.md hal models edge calibration "$scratch")

if [ ! -e "$cache/debian.done" ]; then
    echo "Building Debian 12 in $root"
    rm -rf "$root"
    mmdebstrap --quiet --variant=minbase bookworm "$root" \
        --include=systemd-sysv,udev,kmod,dbus,procps,python3-venv,alsa-utils,linux-image-amd64
    touch "$cache/debian.done"
fi
# Unpacking the libraries takes far too long under emulation, so the guest finds them in place.
pins=$project/systemd/constraints.txt
if ! cat "$project/setup.cfg" "$pins" | cmp -s - "$cache/libraries.done"; then
    echo "Installing the libraries"
    rm -rf "$root/wheels" "$root/opt/cotside"
    "${pip[@]}" wheel --constraint "$pins" --wheel-dir "$root/wheels" "${scratch}[ward]"
    rm "$root"/wheels/cotside-*.whl
    chroot "$root" sh -c 'python3 -m venv /opt/cotside &&
        /opt/cotside/bin/pip install --quiet --no-index /wheels/*.whl'
    cat "$project/setup.cfg" "$pins" >"$cache/libraries.done"
fi

rm -rf "$root"/wheels/cotside-*.whl "$root/srv/systemd"
"${pip[@]}" wheel --no-deps --wheel-dir "$root/wheels" "$scratch"
cp -r "$project/systemd" "$root/srv/"
rm -rf "$root/srv/release"
lab=$project/.venv/bin/cotside-lab
"$lab" keygen --out "$root/srv/release/key" >/dev/null
"$project/.venv/bin/python" - "$root/srv/release/next.bundle" <<'PYTHON'
import dataclasses, pathlib, sys
from models.bundle import load_factory
factory = load_factory()
manifest = dataclasses.replace(factory.manifest, serial=factory.manifest.serial + 1)
pathlib.Path(sys.argv[1]).write_bytes(dataclasses.replace(factory, manifest=manifest).to_bytes())
PYTHON
"$lab" sign "$root/srv/release/next.bundle" --key "$root/srv/release/key.key" >/dev/null
install -D -m 0644 -t "$root/srv/pins/tests/hal/outputs" "$project/tests/hal/outputs/fakes.py"
install -D -m 0644 -t "$root/srv/pins/RPi" "$project/tests/hal/outputs/board/RPi/GPIO.py"
# As on Raspberry Pi OS Trixie.
printf '[Journal]\nStorage=volatile\n' |
    install -D -m 0644 /dev/stdin "$root/usr/lib/systemd/journald.conf.d/40-rpi-volatile-storage.conf"
cat >"$root/etc/systemd/system/trial.service" <<'UNIT'
[Unit]
Requires=multi-user.target
After=multi-user.target
SuccessAction=poweroff-force
FailureAction=poweroff-force

[Service]
Type=oneshot
ExecStart=/srv/systemd/guest/trial.sh
StandardOutput=file:/dev/ttyS1
UNIT
mke2fs -q -t ext4 -d "$root" "$scratch/disk" 3G >/dev/null

"$project/.venv/bin/cotside" virtual-monitor --link "$scratch/monitor" --seed 1 --speed 0.5 >/dev/null &
monitor=$!
until [ -e "$scratch/monitor" ]; do
    kill -0 "$monitor"
    sleep 0.2
done

echo "Booting; the console goes to $cache/console.log"
# The guest's clock counts instructions, 10^9 to the second, so a busy host trips no time-out in it.
timeout 7200 qemu-system-x86_64 -accel tcg -icount shift=0 -cpu Nehalem -m 2048 \
    -nodefaults -display none -no-reboot \
    -kernel "$root/vmlinuz" -initrd "$root/initrd.img" \
    -append "root=/dev/vda rw console=ttyS0 quiet panic=-1 systemd.unit=trial.service" \
    -drive "file=$scratch/disk,format=raw,if=virtio,cache=unsafe" \
    -serial "file:$cache/console.log" -serial stdio \
    -chardev "serial,id=monitor,path=$scratch/monitor" \
    -device qemu-xhci -device usb-serial,chardev=monitor,port=1 -audiodev none,id=silent \
    -device usb-audio,audiodev=silent,port=2 -device usb-audio,audiodev=silent,port=3 \
    </dev/null | tee "$cache/trial.log"
grep -q '^every check passed' "$cache/trial.log"
