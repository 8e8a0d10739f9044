#!/bin/sh
# Boots a fresh Debian that has CUPS and snmpd, and runs manual_story.sh in it. $1 names the release.
set -eu
suite=${1:-bookworm}
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d -p /var/tmp)
root=$scratch/root
container=
trap '[ -z "$container" ] || { kill $container; wait; }; rm -rf --one-file-system "$scratch"' EXIT

debootstrap --variant=minbase --include=ca-certificates "$suite" "$root" "" \
    /usr/share/debootstrap/scripts/sid >/dev/null
apt-config dump | grep '^Acquire::Check-' >"$root/etc/apt/apt.conf.d/checks" || true
echo 'APT::Install-Recommends "false";' >"$root/etc/apt/apt.conf.d/plain"
echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/quick"
cp /etc/resolv.conf /etc/hosts "$root/etc"
cp /etc/ssl/certs/ca-certificates.crt "$root/media"
mkdir "$root/media/checkout"
git ls-files -z --cached --others --exclude-standard | tar -c --null -T - | tar -xC "$root/media/checkout"

# All that needs the network comes first, since daemons run only without it.
cat >"$root/media/prepare" <<'PREPARE'
set -eu
printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
chmod 755 /usr/sbin/policy-rc.d
apt-get update -qq
apt-get install -qq -y systemd systemd-sysv sudo iproute2 cups snmpd snmp sqlite3 make binutils \
    cron python3-venv python3-dev gcc libc6-dev libcups2-dev >/dev/null
cp -r /media/checkout /tmp/copy
python3 -m venv /tmp/tools
/tmp/tools/bin/pip wheel -q --use-pep517 -w /media/wheels -c /tmp/copy/packaging/constraints.txt \
    /tmp/copy pip setuptools wheel
rm /media/wheels/cups_jobmon-*
printf '[global]\nno-index = yes\nfind-links = /media/wheels\n' >/etc/pip.conf
make -sC /tmp/copy deb
apt-get install -qq -y --download-only pipx /tmp/copy/dist/*.deb >/dev/null
rm /usr/sbin/policy-rc.d
PREPARE
nspawn="systemd-nspawn --quiet --register=no --keep-unit --directory=$root"
$nspawn --pipe --resolv-conf=off -E DEBIAN_FRONTEND=noninteractive \
    -E PIP_CERT=/media/ca-certificates.crt sh /media/prepare </dev/null

$nspawn --private-network --boot --console=read-only >/dev/null 2>&1 &
container=$!
for _ in $(seq 100); do
    init=$(pgrep -xP $container systemd) && break
    sleep 0.2
done
nsenter --target "$init" --all env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin LC_ALL=C.UTF-8 \
    /media/checkout/tests/trials/manual_story.sh </dev/null
echo "Every block worked, on Debian $(cat "$root/etc/debian_version")."
