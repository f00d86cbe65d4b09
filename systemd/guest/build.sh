#!/bin/sh
# Makes a minimal Debian 12 for run.sh in the folder given, with Cotside's dependencies as wheels.
set -eu

cache=$1
mkdir -p "$cache"
rm -rf "$cache/root"
mmdebstrap --quiet --variant=minbase --architectures=amd64 \
    --include=systemd,systemd-sysv,udev,kmod,dbus,procps,python3-venv,alsa-utils,linux-image-amd64 \
    --essential-hook='mkdir -p "$1/etc/initramfs-tools/conf.d"' \
    --essential-hook='echo MODULES=list >"$1/etc/initramfs-tools/conf.d/small"' \
    --essential-hook='printf "%s\n" virtio_pci virtio_blk ext4 >"$1/etc/initramfs-tools/modules"' \
    --dpkgopt=force-confold \
    bookworm "$cache/root"
touch "$cache/built"
