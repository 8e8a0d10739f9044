#!/bin/sh
# Runs the command $2 in a copy-on-write view of this machine, with the directory $1 as /media.
# Start it in mount, network and PID namespaces of its own: then nothing outlasts it.
set -eu
files=$1
layers=$(mktemp -d -p "$files")
mount -t tmpfs tmpfs "$layers"
mkdir "$layers/upper" "$layers/work" "$layers/root"
root=$layers/root
mount -t overlay overlay -o "lowerdir=/,upperdir=$layers/upper,workdir=$layers/work" "$root"
for directory in run tmp var/spool/cups var/cache/cups; do
    mount -t tmpfs tmpfs "$root/$directory"
done
mount -t proc proc "$root/proc"
mount -t sysfs sysfs "$root/sys"
mount --rbind /dev "$root/dev"
mount --bind "$files" "$root/media"
ip link set lo up
exec env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C.UTF-8 chroot "$root" "$2"
