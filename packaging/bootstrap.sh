#!/bin/sh
# Installs what a goal needs, and says so: demo, build, test, accuracy, deb, rpm, debian, manual,
# upgrade or monitors. It knows Debian and Ubuntu, and for rpm also Red Hat and its kin.
set -eu
cd "$(dirname "$0")/.."
goal=$1

compiler="python3-venv python3-dev gcc libc6-dev libcups2-dev"
rpm_tools="rpm make selinux-policy-dev"
case $goal in
deb) packages="python3-venv binutils" ;;
upgrade) packages="$compiler binutils git debootstrap" ;;
debian) packages="git debootstrap ca-certificates mount util-linux" ;;
manual) packages="git debootstrap systemd-container util-linux procps" ;;
rpm) packages="$compiler $rpm_tools" ;;
build) packages=$compiler ;;
*) packages="$compiler cups cups-client cups-filters snmp" ;;
esac
# With what the .deb depends on, since its test has no network.
[ "$goal" != test ] || packages="$packages git libfaketime libreoffice-calc libwrap0 systemd
    lintian man-db pipx $rpm_tools python3-click python3-cryptography python3-cups python3-jinja2
    python3-rich python3-sortedcontainers python3-xlsxwriter adduser
    dunst xvfb libnotify-bin libglib2.0-bin desktop-file-utils"
case $goal in test | accuracy)
    # The drivers that miscount, ippeveprinter, and the libraries of the daemons that it needs.
    packages="$packages printer-driver-escpr printer-driver-foo2zjs printer-driver-hpcups
        foomatic-db-compressed-ppds openprinting-ppds ghostscript fonts-dejavu-core
        cups-ipp-utils iproute2 mount util-linux libapparmor1 libavahi-core7 libdaemon0"
    ;;
monitors) packages="$packages iproute2 mount util-linux" ;;
esac
[ "$goal" != accuracy ] || packages="$packages printer-driver-brlaser printer-driver-gutenprint
    printer-driver-postscript-hp printer-driver-pxljr printer-driver-splix"

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

updated=
update_lists() {
    [ -n "$updated" ] || as_root apt-get update -qq
    updated=1
}

install() {
    echo "Installing system packages: $*"
    update_lists
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" \
        >/dev/null
}

# The first of these packages that this release has.
available() {
    for name; do
        if apt-cache policy "$name" | grep -q 'Candidate: [0-9]'; then
            echo "$name"
            return
        fi
    done
    echo "$1"
}

# Unpacked and not installed, because installing would start a daemon on this machine.
unpack() {
    command -v "$1" >/dev/null && return
    shift
    update_lists
    package=$(available "$@")
    echo "Unpacking $package into .venv/tools"
    scratch=$(mktemp -d)
    chmod 777 "$scratch" # apt downloads as its own user
    (cd "$scratch" && apt-get download -qq "$package")
    dpkg-deb -x "$scratch"/*.deb .venv/tools
    rm -r "$scratch"
}

if [ "$goal" = rpm ] && command -v dnf >/dev/null && [ ! -e /etc/debian_version ]; then
    python=python3.11
    if python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        python=python3
    fi
    packages="rpm-build make gcc cups-devel selinux-policy-devel $python-devel $python-pip"
    # shellcheck disable=SC2086
    rpm -q $packages >/dev/null || as_root dnf install -y $packages
elif ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu; assuming that you have the likes of: $packages"
else
    missing=
    for package in $packages; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing="$missing $package"
    done
    # shellcheck disable=SC2086
    [ -z "$missing" ] || install $missing
fi

# The packages are built without the virtual environment.
case $goal in deb | rpm | debian | manual | upgrade) exit ;; esac

if [ ! -x .venv/bin/pip ]; then
    for python in /usr/bin/python3 python3 python3.13 python3.12 python3.11 ""; do
        [ -n "$python" ] || { echo "cups-jobmon needs Python 3.11 or later" >&2; exit 1; }
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    echo "Creating the virtual environment .venv"
    "$python" -m venv .venv
fi

extra='[dev]'
[ "$goal" != demo ] || extra=
wanted=$(cat pyproject.toml packaging/constraints.txt | cksum)
if ! grep -qsx "$wanted" ".venv/installed$extra" '.venv/installed[dev]'; then
    echo "Installing Python packages into .venv"
    .venv/bin/pip install -qq --use-pep517 -c packaging/constraints.txt -e ".$extra"
    echo "$wanted" >".venv/installed$extra"
fi

if { [ "$goal" = test ] || [ "$goal" = accuracy ]; } && command -v dpkg-query >/dev/null; then
    unpack avahi-daemon avahi-daemon
    unpack dbus-daemon dbus-daemon dbus
fi

if [ "$goal" = test ] && command -v dpkg-query >/dev/null; then
    unpack snmpd snmpd
    unpack promtool promtool prometheus
    unpack prometheus-snmp-exporter prometheus-snmp-exporter
    if ! command -v chromium >/dev/null && ! command -v chromium-browser >/dev/null; then
        update_lists
        install "$(available chromium chromium-browser)" fonts-dejavu-core
    fi
fi
