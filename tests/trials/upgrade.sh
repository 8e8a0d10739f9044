#!/bin/sh
# In a fresh Debian 12: the package of the released commit, with data; an upgrade to today's; the
# manual's way back; today's again; and then Debian's upgrade to 13.
set -eu
released=9c2912d
cd "$(dirname "$0")/../.."
if [ "${1:-}" != inside ]; then
    scratch=$(mktemp -d -p /var/tmp)
    trap 'rm -rf --one-file-system "$scratch"' EXIT
    unshare --mount --pid --fork --kill-child tests/trials/upgrade.sh inside "$scratch"
    exit
fi

root=$2/root
git clone -q . "$2/released"
git -C "$2/released" checkout -q $released
mount -t proc proc /proc
debootstrap --variant=minbase bookworm "$root" >/dev/null
make -C "$2/released" deb
cp "$2"/released/dist/*.deb "$root/media"
packaging/deb/build.sh "$root/media/today"
today=/media/today/$(ls "$root/media/today")
cp docs/upgrade.md tests/system/story_*.sh tests/trials/upgrade_story.sh tests/trials/blocks.sh \
    "$root/media"
cp /etc/resolv.conf /etc/hosts "$root/etc"
printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
chmod 755 "$root/usr/sbin/policy-rc.d"
echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/quick"
mount -t proc proc "$root/proc"
mount --rbind /dev "$root/dev"

inside() { env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C.UTF-8 DEBIAN_FRONTEND=noninteractive "$@"; }
apt() { inside chroot "$root" apt-get -qq -y --no-install-recommends -o DPkg::Options::=--force-confold "$@" >/dev/null; }
# Daemons run only here, without the machine's network.
story() { inside unshare --net --pid --fork --mount-proc="$root/proc" chroot "$root" /media/upgrade_story.sh "$1"; }

apt install iproute2 snmp cups-client sqlite3 "/media/$(ls "$2/released/dist")"
story released
apt install "$today"
story upgraded
story returned
apt install "$today"
story upgraded
sed -i s/bookworm/trixie/ "$root/etc/apt/sources.list"
apt update
apt upgrade
apt full-upgrade
apt autoremove
story trixie
echo "The package, its queues and its data came through each step."
