#!/bin/sh
# In a fresh Debian: the README's `make demo` and `make test`, and then its way to install the .deb.
# $1 names the suite. Any other arguments are pytest's, to choose some of the tests.
set -eu
cd "$(dirname "$0")/../.."
if [ "${1:-}" != inside ]; then
    scratch=$(mktemp -d -p /var/tmp)
    trap 'rm -rf --one-file-system "$scratch"' EXIT
    trap 'exit 1' HUP INT TERM
    unshare --mount --pid --fork --kill-child tests/trials/debian.sh inside "$scratch" "$@"
    exit
fi

root=$2/root
suite=${3:-stable}
shift $(($# < 3 ? 2 : 3))
mount -t proc proc /proc
# An older debootstrap has no script for a newer suite, and all of Debian's are links to sid's.
debootstrap --variant=minbase --include=ca-certificates,make "$suite" "$root" "" \
    /usr/share/debootstrap/scripts/sid >"$root.log" || { tail "$root.log"; exit 1; }
# The new system reaches packages as this one does.
apt-config dump | grep '^Acquire::Check-' >"$root/etc/apt/apt.conf.d/checks" || true
cp /etc/resolv.conf /etc/hosts "$root/etc"
cp /etc/ssl/certs/ca-certificates.crt "$root/opt"
printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
chmod 755 "$root/usr/sbin/policy-rc.d"
echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/quick"
echo 'APT::Install-Recommends "false";' >"$root/etc/apt/apt.conf.d/plain"
# The package goes into a copy, where nothing that the tests needed hides a missing dependency.
server=$root-server
cp -a "$root" "$server"
mkdir "$root/srv/checkout"
git ls-files -z --cached --others --exclude-standard | tar -c --null -T - | tar -xC "$root/srv/checkout"
for system in "$root" "$server"; do
    # Making namespaces inside needs a root that is a mount point.
    mount --bind "$system" "$system"
    mount -t proc proc "$system/proc"
    mount -t sysfs sysfs "$system/sys"
    mount --rbind /dev "$system/dev"
done

# Runs a command in the system $1. With CI set, a test that lacks a program fails, and does not skip.
inside() {
    env -i PATH=/usr/sbin:/usr/bin HOME=/root LC_ALL=C.UTF-8 DEBIAN_FRONTEND=noninteractive CI=true \
        PIP_CERT=/opt/ca-certificates.crt chroot "$@"
}
# The arguments as one line for the shell that `make` starts.
quoted() {
    for word; do printf "'%s' " "$(printf %s "$word" | sed "s/'/'\\\\''/g")"; done
}

inside "$root" make -C /srv/checkout demo
inside "$root" make -C /srv/checkout test ARGS="$(quoted "$@")"
inside "$root" make -C /srv/checkout deb

cp "$root"/srv/checkout/dist/*.deb tests/system/story_*.sh \
    tests/trials/debian_story.sh "$server/media"
inside "$server" apt-get update -qq
inside "$server" sh -c 'apt-get install -qq -y /media/*.deb iproute2 snmp' >/dev/null
# The system's own daemons run only here, without the machine's network.
inside "$server" unshare --net --pid --fork --mount-proc /media/debian_story.sh
echo "All passed on $suite, with CUPS $(inside "$server" dpkg-query -W -f '${Version}' cups)" \
    "and $(inside "$server" python3 -V)."
