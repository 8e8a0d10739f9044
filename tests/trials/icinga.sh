#!/bin/sh
# Debian's Icinga 2 and Nagios 4 run `jobmon check` from the desktop install.
exec "$(dirname "$0")/monitor.sh" icinga <<'INSTALL'
add icinga2-bin nagios4-core libmonitoring-plugin-perl
python3 -m venv /opt/jobmon
/opt/jobmon/bin/pip install -qq -c packaging/constraints.txt ./packaging/desktop
ln -s /opt/jobmon/bin/jobmon /usr/bin/jobmon
INSTALL
