#!/bin/sh
# Installs or upgrades Cotside as a service. Running it again is safe: it keeps the
# configuration, the udev rule and the records.
set -eu

usage() {
    echo "usage: sudo $0 [--wheels DIR]"
    echo "  --wheels DIR   install with no network, from a folder made by 'pip wheel'"
}

fail() {
    echo "install.sh: $1" >&2
    exit 1
}

wheels=
case "$#:${1:-}" in
    0:) ;;
    2:--wheels) wheels=$2 ;;
    1:-h | 1:--help) usage && exit 0 ;;
    *) usage >&2 && exit 2 ;;
esac

here=$(cd "$(dirname "$0")" && pwd)
prefix=/opt/cotside
config=/etc/cotside/cotside.toml
state=/var/lib/cotside
pins=$here/constraints.txt
umask 022

[ "$(id -u)" -eq 0 ] || fail "it must run as root; use sudo"
[ -d /run/systemd/system ] || fail "systemd is not running here; run it on the box itself"
python3 -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
    fail "it needs Python 3.11 or later with venv; run: apt install python3-venv"
command -v aplay >/dev/null || fail "aplay is missing; run: apt install alsa-utils"
if mount_options=$(findmnt --fstab --noheadings --output OPTIONS $state); then
    mountpoint --quiet $state || fail "the disk for $state is not mounted; mount it first"
    case $mount_options in
        *nofail*) ;;
        *) echo "Add nofail to $state in /etc/fstab, or the box will not boot without that disk." ;;
    esac
fi

case $(tr -d '\0' 2>/dev/null </proc/device-tree/model || true) in
    "Raspberry Pi 5"* | "Raspberry Pi Compute Module 5"*) extra='[ward,pi5]' ;;
    "Raspberry Pi"*) extra='[ward,pi4]' ;;
    *) extra='[ward]' ;;
esac

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
[ -x $prefix/bin/pip ] || python3 -m venv $prefix
pip() {
    $prefix/bin/pip --disable-pip-version-check --quiet "$@"
}

# Everything that can fail for want of a network is done while the old service still runs.
if [ -z "$wheels" ]; then
    echo "Building and downloading packages"
    wheels=$scratch/wheels
    mkdir "$scratch/source"
    (cd "$here/.." &&
        cp -r setup.cfg pyproject.toml README.md hal models edge calibration "$scratch/source")
    pip wheel --constraint "$pins" --wheel-dir "$wheels" "$scratch/source$extra"
fi
set -- "$wheels"/cotside-*.whl
if [ "$#" -ne 1 ] || [ ! -f "$1" ]; then
    fail "$wheels must hold exactly one cotside wheel; make the folder with 'pip wheel'"
fi
wheel=$1
install_wheels() {
    pip install --constraint "$pins" --no-index --find-links "$wheels" "$@" "$wheel$extra"
}
install_wheels --dry-run ||
    fail "$wheels lacks a pinned package; make it with: pip wheel -c $pins -w DIR '.$extra'"

echo "Installing into $prefix"
for unit in cotside-uplink.service cotside.service; do
    if systemctl cat $unit >/dev/null 2>&1; then
        systemctl stop $unit
    fi
done
if [ -x $prefix/bin/cotside ]; then
    pip uninstall --yes cotside # or pip would keep old code of the same version
fi
install_wheels
ln -sf $prefix/bin/cotside $prefix/bin/cotside-lab /usr/local/bin/

getent passwd cotside >/dev/null ||
    useradd --system --user-group --home-dir $state --shell /usr/sbin/nologin cotside
getent passwd cotside-uplink >/dev/null ||
    useradd --system --gid cotside --home-dir $state/uplink --shell /usr/sbin/nologin cotside-uplink
for group in dialout audio gpio; do
    if getent group $group >/dev/null; then
        usermod --append --groups $group cotside
    fi
done
install -d -o cotside -g cotside -m 0750 $state
install -d -o cotside -g cotside -m 2770 $state/inbox
install -d -o cotside-uplink -g cotside -m 2770 $state/uplink

[ -e $config ] || install -D -m 0644 "$here/cotside.toml" $config
rule=/etc/udev/rules.d/70-cotside.rules
[ -e $rule ] || install -D -m 0644 "$here/70-cotside.rules" $rule
install -m 0644 "$here/71-cotside-desktop.rules" /etc/udev/rules.d/
udevadm control --reload
udevadm trigger --settle --subsystem-match=tty --subsystem-match=sound

install -D -m 0644 "$here/cotside-journal.conf" /etc/systemd/journald.conf.d/90-cotside.conf
systemctl restart systemd-journald.service
journalctl --flush

install -m 0644 "$here"/*.service "$here"/*.path /etc/systemd/system/
install -D -m 0644 "$here/cotside-watchdog.conf" /etc/systemd/system.conf.d/cotside-watchdog.conf
systemctl daemon-reload
systemctl enable --quiet cotside.service cotside-update.path cotside-uplink.service
systemctl restart cotside-update.path
systemctl start cotside.service ||
    fail "the service did not start; see why with: journalctl -u cotside -n 20"
systemctl start cotside-uplink.service # it ends at once unless [ward] names a broker
echo "Cotside is running. Its settings are in $config."
