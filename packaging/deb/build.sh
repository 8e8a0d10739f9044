#!/bin/sh
# Builds the .deb into the directory $1, for this machine's Python. It carries its own libraries,
# because Debian's pysnmp is too old. DEB_VERSION overrides the version.
set -eu
umask 022
mkdir -p "$1"
output=$(realpath "$1")
cd "$(dirname "$0")/../.."
bin=$PWD/.venv/bin
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
root=$scratch/root
lib=$root/usr/lib/cups-jobmon
share=$root/usr/share
doc=$share/doc/cups-jobmon

minor=$(/usr/bin/python3 -c 'import sys; print(sys.version_info.minor)')
if [ "$("$bin/python" -c 'import sys; print(sys.version_info.minor)')" != "$minor" ]; then
    echo "The package runs on /usr/bin/python3, so .venv must be made from that Python" >&2
    exit 1
fi

# From a copy, so that nothing left in build/ gets in.
mkdir "$scratch/source"
cp -r cups_backend proxy_agent pyproject.toml README.md "$scratch/source"
"$bin/pip" install -qq --use-pep517 --no-compile -c packaging/constraints.txt --target "$lib" \
    "$scratch/source"
rm -rf "${lib:?}/bin" "$lib"/cups_jobmon-*.dist-info/direct_url.json
/usr/bin/python3 -m compileall -q -s "$root" -p / --invalidation-mode unchecked-hash "$lib"

install -D packaging/deb/jobmon "$root/usr/bin/jobmon"
install -Dm644 packaging/jobmon.service "$root/lib/systemd/system/jobmon.service"
install -Dm640 packaging/jobmon.toml "$root/etc/jobmon/jobmon.toml"
install -Dm644 -t "$doc" README.md
install -Dm644 -t "$doc/docs" docs/*
install -Dm644 -t "$doc/examples" packaging/jobmon.toml packaging/prometheus/*
"$bin/python" packaging/manual.py "$share/man"
gzip -9n "$share"/man/man?/*

completion() {
    mkdir -p "$(dirname "$share/$2")"
    _JOBMON_COMPLETE=$1_source "$bin/jobmon" >"$share/$2"
}
completion bash bash-completion/completions/jobmon
completion zsh zsh/vendor-completions/_jobmon
completion fish fish/vendor_completions.d/jobmon.fish

install -D -t "$root/DEBIAN" packaging/deb/postinst packaging/deb/prerm packaging/deb/postrm
echo /etc/jobmon/jobmon.toml >"$root/DEBIAN/conffiles"
# A new or changed CUPS backend needs a new wrapper.
echo "interest-noawait /usr/lib/cups/backend" >"$root/DEBIAN/triggers"
cat >"$root/DEBIAN/control" <<CONTROL
Package: cups-jobmon
Version: ${DEB_VERSION:-$("$bin/jobmon" --version | sed 's/.* //')}
Architecture: $(dpkg --print-architecture)
Maintainer: The cups-jobmon maintainers
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: python3 (>= 3.$minor), python3 (<< 3.$((minor + 1))), cups, libcups2, adduser
Suggests: snmp, libnotify-bin
Section: net
Priority: optional
Description: Job Monitoring MIB (RFC 2707) for CUPS
 An SNMP agent and a CUPS backend that follow each print job from its arrival
 to the paper, with an accounting ledger, a status page and metrics.
CONTROL
dpkg-deb --root-owner-group -Zgzip --build "$root" "$output"
