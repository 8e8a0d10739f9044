#!/bin/sh
# Builds the RPM into the directory $1, for the Python that PYTHON names or the oldest that will do.
set -eu
umask 022
mkdir -p "$1"
output=$(realpath "$1")
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

for minor in 11 12 13 14 15; do
    [ -n "${PYTHON:-}" ] || [ ! -x /usr/bin/python3.$minor ] || PYTHON=/usr/bin/python3.$minor
done
[ -n "${PYTHON:-}" ] || { echo "The RPM needs /usr/bin/python3.11 or later" >&2; exit 1; }
version=${RPM_VERSION:-$("$PYTHON" -Bc 'import proxy_agent; print(proxy_agent.__version__)')}

rpmbuild -bb --quiet --define "_topdir $scratch" --define "_rpmdir $scratch/out" \
    --define "python $PYTHON" --define "jobmon_version $version" --define "checkout $PWD" \
    packaging/rpm/cups-jobmon.spec
cp -v "$scratch"/out/*/*.rpm "$output"
