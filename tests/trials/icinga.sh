#!/bin/sh
# Debian's Icinga 2 and Nagios 4 run `jobmon check` from the desktop install.
exec "$(dirname "$0")/monitor.sh" icinga <<'INSTALL'
add icinga2-bin nagios4-core libmonitoring-plugin-perl
/usr/bin/python3 -m venv /opt/desktop
/opt/desktop/bin/pip install -q -c packaging/constraints.txt ./packaging/desktop
ln -s /opt/desktop/bin/jobmon /usr/bin/jobmon
INSTALL
