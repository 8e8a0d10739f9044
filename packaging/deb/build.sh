#!/bin/sh
# Builds the .deb into the directory $1. It carries the libraries that Debian 12 lacks or has too
# old, and depends on Debian's for the rest. DEB_VERSION, DEBFULLNAME and DEBEMAIL override.
set -eu
umask 022
mkdir -p "$1"
output=$(realpath "$1")
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
root=$scratch/root
lib=$root/usr/lib/cups-jobmon
doc=$root/usr/share/doc/cups-jobmon

minor=$(/usr/bin/python3 -c 'import sys; print(sys.version_info.minor)')
version=${DEB_VERSION:-$(/usr/bin/python3 -Bc 'import proxy_agent; print(proxy_agent.__version__)')}
maintainer="${DEBFULLNAME:-The cups-jobmon maintainers} <${DEBEMAIL:-cups-jobmon@example.org}>"

/usr/bin/python3 -m venv "$scratch/tools"
fetch() { "$scratch/tools/bin/pip" install -qq --no-compile -c packaging/constraints.txt "$@"; }
fetch click rich sortedcontainers
fetch --no-deps --target "$lib" prometheus_client pyasn1 pypdf pysnmp watchdog
# The one that is compiled, and so tied to this Python. Debian 13 has it.
fetch --no-deps --only-binary :all: --target "$lib/python3.$minor" msgspec
find "$lib" -name '*.so' -exec strip --strip-unneeded {} +
find "$lib" -name .DS_Store -delete
find "$lib" -type f -exec chmod 644 {} +
packaging/stage.sh "$root" "$scratch/tools/bin/python" vendor-completions
# They are in the copyright file's directory.
rm -r "$lib"/*.dist-info/licenses "$lib"/python3.*/*.dist-info/licenses

units=/lib/systemd/system
[ "$minor" -lt 12 ] || units=/usr$units
install -Dm644 packaging/jobmon.service "$root$units/jobmon.service"
install -D packaging/deb/jobmon "$root/usr/bin/jobmon"
gzip -9n >"$doc/changelog.gz" <<CHANGELOG
cups-jobmon ($version) unstable; urgency=medium

  * Built from the source, whose history lists the changes.

 -- $maintainer  $(date -R)
CHANGELOG

install -D -t "$root/DEBIAN" packaging/deb/postinst packaging/deb/prerm packaging/deb/postrm
echo /etc/jobmon/jobmon.toml >"$root/DEBIAN/conffiles"
# A new or changed CUPS backend needs a new wrapper, and a new Python new bytecode.
printf 'interest-noawait %s\n' /usr/lib/cups/backend /usr/bin/python3 >"$root/DEBIAN/triggers"
(cd "$root" && find * -type f ! -path 'DEBIAN/*' ! -path 'etc/*' -exec md5sum {} + >DEBIAN/md5sums)
depends="python3 (>= 3.$minor), python3 (<< 3.$((minor + 1))) | python3-msgspec (>= 0.18)"
depends="$depends, python3-click (>= 8.1), python3-cryptography (>= 38), python3-cups"
depends="$depends, python3-jinja2, python3-rich (>= 13), python3-sortedcontainers"
depends="$depends, python3-xlsxwriter, cups, libc6, adduser"
cat >"$root/DEBIAN/control" <<CONTROL
Package: cups-jobmon
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: $maintainer
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: $depends
Recommends: ghostscript
Suggests: snmp, sqlite3, libnotify-bin
Section: net
Priority: optional
Description: Job Monitoring MIB (RFC 2707) for CUPS
 An SNMP agent and a CUPS backend that follow each print job from its arrival
 to the paper, with an accounting ledger, a status page and metrics.
CONTROL
dpkg-deb --root-owner-group --build "$root" "$output"
